//! From YAML documents to resources and Secrets.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use rowgate_crds::{API_VERSION, GROUP, Key, Kind, Object, SecretData, closest, decode, did_you_mean};

use crate::{Manifests, Origin, Problem, Tree, parse};

const TOP_LEVEL: [&str; 5] = ["apiVersion", "kind", "metadata", "spec", "status"];

pub(crate) struct Reader<'a> {
    pub manifests: Manifests,
    namespace: Option<&'a str>,
    file: Arc<PathBuf>,
    secrets: HashMap<String, String>,
}

type Fault = (usize, String);

impl<'a> Reader<'a> {
    pub fn new(namespace: Option<&'a str>) -> Self {
        Self { manifests: Manifests::default(), namespace, file: Arc::default(), secrets: HashMap::new() }
    }

    pub fn file(&mut self, file: &Path, text: Result<&str, Problem>) {
        self.file = Arc::new(file.to_owned());
        match text.and_then(|text| parse(text).map_err(|(line, message)| Problem::new(file, line, message))) {
            Ok(documents) => {
                for document in &documents {
                    self.document(document);
                }
            }
            Err(problem) => self.manifests.problems.push(problem),
        }
    }

    fn document(&mut self, document: &Tree) {
        let text = |field: &str| document.get(field).and_then(Tree::text).unwrap_or_default();
        let (version, kind) = (text("apiVersion"), text("kind"));
        let metadata = |field: &str| document.get("metadata").and_then(|metadata| metadata.get(field));
        let namespace = metadata("namespace").and_then(Tree::text);
        if self.namespace.zip(namespace).is_some_and(|(wanted, own)| wanted != own) || document.is_null() {
            return;
        }
        if let Some(items) =
            document.items().or(document.get("items").and_then(Tree::items).filter(|_| kind.ends_with("List")))
        {
            for item in items {
                self.document(item);
            }
            return;
        }
        let group = version.split('/').next().unwrap_or_default();
        // Passing over a misspelt group, or a document that has lost its head, could drop a restriction.
        let is_ours = closest(group, [GROUP]).is_some() || Kind::parse(kind).is_some() && !version.contains('/');
        let name = metadata("name").and_then(Tree::text).filter(|name| !name.is_empty());
        let key = Kind::parse(kind).zip(name).map(|(kind, name)| Key::new(kind, name)).filter(|_| is_ours);
        let fault = |field: &str, message: String| {
            Err((document.get(field).map_or(document.line, |field| field.line), message))
        };
        let read = if version.is_empty() || kind.is_empty() {
            let is_meant_as_resource = document.fields().is_empty()
                || ["apiVersion", "kind", "metadata", "spec"].iter().any(|field| document.get(field).is_some());
            if is_meant_as_resource {
                fault("", "a document needs an apiVersion and a kind. Add them".into())
            } else {
                Ok(())
            }
        } else if !is_ours && (version, kind) != ("v1", "Secret") {
            Ok(())
        } else if is_ours && version != API_VERSION {
            fault("apiVersion", format!("the apiVersion {version:?} is unknown. Write {API_VERSION}"))
        } else {
            match (name, &key) {
                (None, _) => fault("metadata", format!("a {kind} needs a metadata.name that is text. Add one")),
                (Some(name), _) if !is_ours => self.secret(name, document),
                (_, Some(key)) => {
                    self.resource(key, metadata("generation").and_then(|own| own.to_json().as_i64()), document)
                }
                (_, None) => {
                    let mend = did_you_mean(kind, Kind::ALL.map(Kind::as_str), "Run `rowgate crds` for the kinds");
                    fault("kind", format!("the kind {kind:?} is unknown. {mend}"))
                }
            }
        };
        if let Err((line, message)) = read {
            self.manifests.problems.push(Problem { file: (*self.file).clone(), line, key, message });
        }
    }

    fn resource(&mut self, key: &Key, generation: Option<i64>, document: &Tree) -> Result<(), Fault> {
        if let Some(first) = self.manifests.origins.get(key) {
            return Err((
                document.line,
                format!("it is also defined at {}:{}. Remove one of them", first.file.display(), first.line("")),
            ));
        }
        let mut lines = vec![("".into(), document.line as u32)];
        let spec = document.get("spec");
        if let Some(spec) = spec {
            spec.lines("spec", document.line, &mut lines);
        }
        let namespace = document.get("metadata").and_then(|metadata| metadata.get("namespace")?.text());
        let origin = Origin { file: self.file.clone(), lines, namespace: namespace.unwrap_or_default().into() };
        let origin = self.manifests.origins.entry(key.clone()).or_insert(origin);
        if let Some((field, value)) = document.fields().iter().find(|(field, _)| !TOP_LEVEL.contains(&field.as_str())) {
            return Err((
                value.line,
                format!(
                    "unknown field {field:?}. {}",
                    did_you_mean(field, TOP_LEVEL, "Indent it under spec, or remove it")
                ),
            ));
        }
        let spec = decode(key.kind, &spec.map(Tree::to_json).unwrap_or_default())
            .map_err(|error| (origin.line(&error.path), error.message))?;
        self.manifests.resources.objects.insert(key.clone(), Object { generation: generation.unwrap_or(1), spec });
        Ok(())
    }

    fn secret(&mut self, name: &str, document: &Tree) -> Result<(), Fault> {
        // Its values are ciphertext, which anyone who can read the file knows. The Secret itself is elsewhere.
        if document.get("sops").is_some() {
            return Ok(());
        }
        if let Some(first) = self.secrets.insert(name.to_owned(), format!("{}:{}", self.file.display(), document.line))
        {
            return Err((document.line, format!("Secret {name:?}: it is also defined at {first}. Remove one of them")));
        }
        let known = ["apiVersion", "kind", "metadata", "data", "stringData", "type", "immutable"];
        if let Some((field, value)) = document.fields().iter().find(|(field, _)| !known.contains(&field.as_str())) {
            let field = closest(field, known).map_or_else(
                || "a field is unknown".to_owned(),
                |meant| format!("unknown field {field:?}. Did you mean {meant:?}?"),
            );
            return Err((value.line, format!("Secret {name:?}: {field}")));
        }
        let mut data = SecretData::new();
        for part in ["data", "stringData"] {
            for (key, value) in document.get(part).map(Tree::fields).unwrap_or_default() {
                let fault = |why: &str| (value.line, format!("Secret {name:?}: {part} {key:?} {why}"));
                let text = value.text().ok_or_else(|| fault("is not text. Put it in quotes"))?;
                let decoded = || {
                    BASE64_STANDARD
                        .decode(text.replace(['\n', '\r'], ""))
                        .map_err(|_| fault("is not base64. Use stringData for plain text"))
                };
                data.insert(key.clone(), if part == "data" { decoded()? } else { text.into() });
            }
        }
        self.manifests.resources.secrets.insert(name.to_owned(), Arc::new(data));
        Ok(())
    }
}
