//! How the API server is read: by watches, or once.

use std::fmt::Debug;

use futures::{Stream, StreamExt, stream::BoxStream};
use k8s_openapi::api::core::v1::Secret;
use kube::{
    Api, Client, Resource,
    api::{DynamicObject, ListParams},
    runtime::watcher::{self, Event},
};
use rowgate_crds::{Kind, Resources};
use rowgate_policy::bundle::COMPONENT_LABEL;

use super::{Change, World};
use crate::{
    Context, RETRY,
    store::{FORBIDDEN, has_code},
};

/// Helm keeps whole releases in Secrets, which are large and never a password.
const SECRETS: &str = "type!=helm.sh/release.v1";

/// A watch that never ends. An error is logged, and the watch goes on after a pause.
pub(crate) fn watch<K: Resource + Clone + serde::de::DeserializeOwned + Debug + Send + 'static>(
    api: Api<K>,
    config: watcher::Config,
) -> impl Stream<Item = Event<K>> + Send {
    let place = api.resource_url().to_owned();
    watcher::watcher(api, config).filter_map(move |event| {
        if let Err(error) = &event {
            tracing::warn!("the watch on {place} failed, and is retried: {error}");
        }
        async {
            if event.is_err() {
                tokio::time::sleep(2 * RETRY).await;
            }
            event.ok()
        }
    })
}

pub(crate) fn resource_api(client: &Client, namespace: &str, kind: Kind) -> Api<DynamicObject> {
    Api::namespaced_with(client.clone(), namespace, &kind.api_resource())
}

pub(crate) fn changes(context: &Context) -> BoxStream<'static, Change> {
    let all = watcher::Config::default;
    let of_kind = |kind| {
        watch(resource_api(&context.client, &context.namespace, kind), all())
            .map(move |event| Change::Resource(kind, event))
            .boxed()
    };
    let secrets = watch(context.api(), all().fields(SECRETS)).map(Change::Secret).boxed();
    let config_maps =
        watch(context.api(), all().labels(&format!("{COMPONENT_LABEL}=bundle"))).map(Change::ConfigMap).boxed();
    futures::stream::select_all(Kind::ALL.map(of_kind).into_iter().chain([secrets, config_maps])).boxed()
}

/// The resources as they are now, for the command line. Without the right to read Secrets there are none.
pub async fn read_once(client: &Client, namespace: &str) -> kube::Result<Resources> {
    let mut world = World::default();
    for kind in Kind::ALL {
        for object in resource_api(client, namespace, kind).list(&ListParams::default()).await? {
            world.put_resource(kind, object);
        }
    }
    match Api::<Secret>::namespaced(client.clone(), namespace).list(&ListParams::default().fields(SECRETS)).await {
        Ok(secrets) => {
            for secret in secrets {
                world.put_secret(secret);
            }
        }
        Err(error) if has_code(&error, FORBIDDEN) => {}
        Err(error) => return Err(error),
    }
    Ok(world.resources)
}
