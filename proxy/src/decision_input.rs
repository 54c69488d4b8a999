//! The arguments of a decision function, as JSON. Each statement pays for them, so nothing is copied on the way.

use std::collections::BTreeMap;

use jiff::{Timestamp, tz::TimeZone};
use rowgate_crds::AccessMode;
use rowgate_policy::{Access, Engine, bundle};
use rowgate_rewrite::QueryFacts;
use serde::Serialize;
use serde_json::{Map, Value, value::RawValue};

const DAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

#[derive(Serialize)]
struct Context<'a> {
    session: &'a RawValue,
    #[serde(skip_serializing_if = "Option::is_none")]
    query: Option<&'a QueryFacts>,
}

#[derive(Serialize)]
struct Session<'a> {
    user: BTreeMap<&'a str, Field<'a>>,
    time: Time,
    datasource: Source<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Field<'a> {
    Attribute(Option<&'a bundle::Value>),
    Text(&'a str),
    Roles(Vec<&'a str>),
}

#[derive(Serialize)]
struct Time {
    day_of_week: &'static str,
    hour: i8,
    now: String,
}

#[derive(Serialize)]
struct Source<'a> {
    access_mode: AccessMode,
    name: &'a str,
}

/// `ctx.session`.
pub(crate) fn session(engine: &Engine, access: &Access, now: Timestamp) -> Box<RawValue> {
    let (core, user, source) = (&engine.bundle().core, &access.user, &access.schema.source);
    let attributes = core.attributes.iter().map(|(key, attribute)| {
        (key.as_str(), Field::Attribute(user.attributes.get(key).or(attribute.default.as_ref())))
    });
    let roles = access.roles.iter().filter_map(|own| Some(core.roles.get(&own.role)?.role_name.as_str())).collect();
    let own =
        [("id", Field::Text(&user.id)), ("username", Field::Text(&user.username)), ("roles", Field::Roles(roles))];
    let clock = TimeZone::UTC.to_datetime(now);
    let day_of_week = DAYS[usize::from(clock.weekday().to_monday_zero_offset().unsigned_abs())];
    let session = Session {
        user: attributes.chain(own).collect(),
        time: Time { day_of_week, hour: clock.hour(), now: format!("{now:.3}") },
        datasource: Source { access_mode: source.access_mode, name: &source.name },
    };
    serde_json::value::to_raw_value(&session).expect("it has only string keys")
}

/// `[ctx, config]`. Of the configs, a later one overlays an earlier.
pub(crate) fn arguments(session: &RawValue, query: Option<&QueryFacts>, configs: [&Map<String, Value>; 2]) -> String {
    let config: BTreeMap<_, _> = configs.into_iter().flatten().collect();
    serde_json::to_string(&(Context { session, query }, config)).expect("they have only string keys")
}
