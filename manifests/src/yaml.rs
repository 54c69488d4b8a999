//! YAML, and so JSON, with the line of every node.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_saphyr::Spanned;

pub struct Tree {
    pub line: usize,
    node: Node,
}

enum Node {
    Scalar(Value),
    List(Vec<Tree>),
    Map(Vec<(String, Tree)>),
}

/// Every document of a text, or the line and the cause of its first error. The cause quotes none of the text.
pub fn parse(text: &str) -> Result<Vec<Tree>, (usize, String)> {
    let mut options = serde_saphyr::Options::default();
    options.with_snippet = false;
    options.alias_limits.max_total_replayed_events = 20_000 + 4 * text.len();
    // The defaults suit small files. Limits on depth and on aliases, which can multiply a file, stay.
    if let Some(budget) = &mut options.budget {
        let size = 1_000_000 + 16 * text.len();
        budget.max_documents = size;
        budget.max_events = size;
        budget.max_nodes = size;
        budget.max_aliases = size;
        budget.max_anchors = size;
        budget.max_merge_keys = size;
        budget.max_total_scalar_bytes = 16 * size;
        budget.enforce_alias_anchor_ratio = false;
    }
    #[allow(deprecated, reason = "its replacement collects into any container, which is of no use here")]
    let documents = serde_saphyr::from_multiple_with_options(text, options);
    documents.map_err(|error| {
        let (line, cause) = (error.location().map_or(1, |at| at.line() as usize), error.to_string());
        let cause = cause.split(" at line ").next().unwrap_or_default().escape_debug().to_string().replace("\\'", "'");
        (line.max(1), format!("it is not valid YAML: {cause}"))
    })
}

impl Tree {
    pub fn get(&self, key: &str) -> Option<&Self> {
        self.fields().iter().find(|(own, _)| own == key).map(|(_, value)| value)
    }

    pub fn fields(&self) -> &[(String, Self)] {
        match &self.node {
            Node::Map(fields) => fields,
            _ => &[],
        }
    }

    pub fn items(&self) -> Option<&[Self]> {
        match &self.node {
            Node::List(items) => Some(items),
            _ => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        match &self.node {
            Node::Scalar(value) => value.as_str(),
            _ => None,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.node, Node::Scalar(Value::Null))
    }

    pub fn to_json(&self) -> Value {
        match &self.node {
            Node::Scalar(value) => value.clone(),
            Node::List(items) => items.iter().map(Self::to_json).collect(),
            Node::Map(fields) => {
                Value::Object(fields.iter().map(|(key, value)| (key.clone(), value.to_json())).collect())
            }
        }
    }

    /// The line of a field beneath this node, such as `test.expect.rows`. The path's first part is this node.
    pub fn line_of(&self, path: &str) -> usize {
        let mut tree = self;
        for part in path.split(['.', '[']).skip(1) {
            let item = part.strip_suffix(']').and_then(|place| tree.items()?.get(place.parse::<usize>().ok()?));
            tree = item.or_else(|| tree.get(part)).unwrap_or(tree);
        }
        tree.line
    }

    /// Adds the line of this node and of those beneath it, where that is not the line of their parent.
    pub(crate) fn lines(&self, path: &str, above: usize, lines: &mut Vec<(Box<str>, u32)>) {
        if self.line != above {
            lines.push((path.into(), self.line as u32));
        }
        for (place, item) in self.items().unwrap_or_default().iter().enumerate() {
            item.lines(&format!("{path}[{place}]"), self.line, lines);
        }
        for (key, value) in self.fields() {
            value.lines(&format!("{path}.{key}"), self.line, lines);
        }
    }
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let spanned = Spanned::<Node>::deserialize(deserializer)?;
        Ok(Self { line: spanned.referenced.line() as usize, node: spanned.value })
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyNode)
    }
}

struct AnyNode;

macro_rules! scalars {
    ($($method:ident: $type:ty),*) => {
        $(fn $method<E>(self, value: $type) -> Result<Node, E> {
            Ok(Node::Scalar(value.into()))
        })*
    };
}

impl<'de> Visitor<'de> for AnyNode {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Scalar(Value::Null))
    }

    fn visit_none<E>(self) -> Result<Node, E> {
        Ok(Node::Scalar(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Node, A::Error> {
        let mut fields = Vec::new();
        while let Some((key, value)) = entries.next_entry::<Spanned<String>, Tree>()? {
            fields.push((key.value, Tree { line: key.referenced.line() as usize, ..value }));
        }
        Ok(Node::Map(fields))
    }
}
