//! The stored bundle: it is a pure function of the resources, an edit touches little of it, and damage is noticed.

use std::collections::{BTreeMap, BTreeSet};

use rowgate_crds::{Key, Kind, Object, Resources, decode};
use rowgate_policy::{
    Compiler,
    bundle::{Bundle, CREDENTIAL_SLOTS, Decoder, Encoded, Encoder, FORMAT, Index, compress, digest},
};
use serde_json::{Value, json};

fn filters(expression_of: impl Fn(usize) -> &'static str) -> Resources {
    let mut resources = Resources::default();
    for number in 0..200 {
        let spec = json!({
            "type": "row_filter",
            "targets": [{"schemas": ["*"], "tables": ["*"]}],
            "filterExpression": expression_of(number),
            "assignments": [{"dataSource": "shop", "all": true}],
        });
        let object = Object { generation: 1, spec: decode(Kind::Policy, &spec).unwrap() };
        resources.objects.insert(Key::new(Kind::Policy, format!("policy-{number}")), object);
    }
    resources
}

fn compile(resources: &Resources) -> Bundle {
    Compiler::new(|_| Ok(())).compile(resources, &BTreeMap::new()).bundle
}

fn index_of(encoded: &Encoded) -> Index {
    let (revision, shards) = (encoded.revision.clone(), encoded.sections.clone());
    Index { format: FORMAT, serial: 1, revision, shards, credentials: vec!["1".into(); CREDENTIAL_SLOTS] }
}

#[test]
fn an_edit_rewrites_one_shard_and_history_leaves_no_trace() {
    let (before, after) = (filters(|_| "true"), filters(|number| if number == 7 { "false" } else { "true" }));
    let mut encoder = Encoder::default();
    let (first, second) = (encoder.encode(&compile(&before)), encoder.encode(&compile(&after)));
    let names = |encoded: &Encoded| encoded.shards.keys().cloned().collect::<BTreeSet<_>>();
    assert_eq!(names(&second).difference(&names(&first)).count(), 1);
    assert_eq!(second.shards, Encoder::default().encode(&compile(&after)).shards);
}

#[test]
fn any_damage_to_a_shard_or_the_index_is_refused() {
    let encoded = Encoder::default().encode(&compile(&filters(|_| "true")));
    let (index, victim) = (index_of(&encoded), &encoded.sections["core"][0]);
    let with = |core: &[u8]| {
        Decoder::default().decode(&index, |id| Some(if id == victim { core } else { &encoded.shards[id] }))
    };
    let intact = &encoded.shards[victim];
    assert_eq!(with(intact).unwrap().policies.len(), 200);
    for at in 0..intact.len() {
        let mut damaged = intact.to_vec();
        damaged[at] ^= 1 << (at % 8);
        assert!(with(&damaged).is_err() && with(&intact[..at]).is_err());
    }
    let text = json!(index).to_string();
    assert_eq!(Index::parse(&text).unwrap(), index);
    assert!((0..text.len()).all(|end| Index::parse(&text[..end]).is_err()));
    assert!(Index::parse(&text.replace("policies/", "users/")).is_err());
    assert!(Index::parse(&text.replace("\"format\":1", "\"format\":2")).unwrap_err().to_string().contains("format 2"));
}

/// Spelt out, so that a change to the types which would break stored bundles fails here.
#[test]
fn format_1_opens() {
    let address = json!({"host": "db", "port": 5432, "database": "shop", "username": "rowgate", "ssl_mode": "prefer"});
    let targets = json!([{"schemas": ["public"], "tables": ["*"], "columns": ["*"]}]);
    let source = json!({
        "name": "shop", "database": "shop", "address": address, "access_mode": "open", "catalog": targets, "aliases": {},
        "access": [{"role": "staff"}], "allowed_functions": [], "pool_size": 20, "statement_timeout_ms": null, "allow_explain": false,
    });
    let sections: [(&str, Value); 3] = [
        (
            "core",
            json!({
                "sources": {"shop": source}, "roles": {"staff": {"role_name": "staff", "parents": []}},
                "attributes": {"tenant": {"value_type": "string", "default": null}}, "functions": {}, "retired_keys": [],
            }),
        ),
        (
            "users/0",
            json!([{"name": "alice", "username": "alice", "id": "1", "roles": ["staff"], "attributes": {"tenant": "acme"}}]),
        ),
        (
            "policies/0",
            json!([{
                "name": "hide", "generation": 3, "kind": "column_deny", "targets": targets,
                "assignments": [{"source": "shop", "subject": "all", "priority": 100}],
            }]),
        ),
    ];
    let shards: BTreeMap<String, Vec<u8>> =
        sections.iter().map(|(_, json)| (digest(&compress(json)), compress(json))).collect();
    let named = sections.iter().map(|(name, json)| ((*name).to_owned(), vec![digest(&compress(json))])).collect();
    let bundle = Decoder::default()
        .decode(&Index { shards: named, ..Index::default() }, |id| shards.get(id).map(Vec::as_slice))
        .unwrap();
    assert_eq!((bundle.core.sources["shop"].pool_size, bundle.policies["hide"].generation), (20, 3));
    assert_eq!(bundle.users["alice"].roles, ["staff"]);
}
