//! The name that PostgreSQL gives a select-list item that has none.

use rowgate_sql::{Node, NodeEnum, ast, build};

/// The name of a column reference of one part.
pub(super) fn bare_name(node: &Node) -> Option<&str> {
    match &node.node {
        Some(NodeEnum::ColumnRef(reference)) if reference.fields.len() == 1 => build::as_name(&reference.fields[0]),
        _ => None,
    }
}

/// Whether a node ends in `*`.
pub(super) fn is_star(node: &Node) -> bool {
    let last = match &node.node {
        Some(NodeEnum::ColumnRef(reference)) => reference.fields.last(),
        Some(NodeEnum::AIndirection(indirection)) => indirection.indirection.last(),
        _ => None,
    };
    last.is_some_and(|last| matches!(last.node, Some(NodeEnum::AStar(_))))
}

/// There is none where the text alone does not tell.
pub(super) fn column_name(node: &Node) -> Option<String> {
    match figure(node) {
        Name::Firm(name) | Name::Weak(name) => Some(name.to_owned()),
        Name::None => Some("?column?".to_owned()),
        Name::Unknown => None,
    }
}

/// The word that SQL/JSON syntax begins with.
pub(super) fn syntax_name(node: &NodeEnum) -> Option<&str> {
    match figure_kind(node) {
        Name::Firm(name) => Some(name),
        _ => None,
    }
}

enum Name<'a> {
    None,
    /// A name that an enclosing cast replaces.
    Weak(&'a str),
    Firm(&'a str),
    Unknown,
}

fn figure(node: &Node) -> Name<'_> {
    node.node.as_ref().map_or(Name::None, figure_kind)
}

fn figure_kind(node: &NodeEnum) -> Name<'_> {
    use NodeEnum as N;
    let last = |names: &'_ [Node]| names.iter().rposition(|part| build::as_name(part).is_some());
    fn inner(child: &Option<Box<Node>>) -> Name<'_> {
        child.as_deref().map_or(Name::None, figure)
    }
    fn firm(names: &[Node], at: Option<usize>) -> Option<Name<'_>> {
        build::as_name(&names[at?]).map(Name::Firm)
    }
    Name::Firm(match node {
        N::ColumnRef(column) => return firm(&column.fields, last(&column.fields)).unwrap_or(Name::None),
        N::AIndirection(path) => {
            return firm(&path.indirection, last(&path.indirection)).unwrap_or_else(|| inner(&path.arg));
        }
        N::FuncCall(call) => return firm(&call.funcname, last(&call.funcname)).unwrap_or(Name::None),
        N::CollateClause(collate) => return inner(&collate.arg),
        N::TypeCast(cast) => {
            match (inner(&cast.arg), cast.type_name.as_ref().and_then(|name| build::as_name(name.names.last()?))) {
                (Name::None | Name::Weak(_), Some(type_name)) => return Name::Weak(type_name),
                (name, _) => return name,
            }
        }
        N::CaseExpr(case) => match inner(&case.defresult) {
            Name::None | Name::Weak(_) => return Name::Weak("case"),
            name => return name,
        },
        N::XmlExpr(xml) => match xml.op() {
            ast::XmlExprOp::IsXmlconcat => "xmlconcat",
            ast::XmlExprOp::IsXmlelement => "xmlelement",
            ast::XmlExprOp::IsXmlforest => "xmlforest",
            ast::XmlExprOp::IsXmlparse => "xmlparse",
            ast::XmlExprOp::IsXmlpi => "xmlpi",
            ast::XmlExprOp::IsXmlroot => "xmlroot",
            _ => return Name::None,
        },
        N::XmlSerialize(_) => "xmlserialize",
        N::JsonObjectConstructor(_) => "json_object",
        N::JsonArrayConstructor(_) | N::JsonArrayQueryConstructor(_) => "json_array",
        N::JsonObjectAgg(_) => "json_objectagg",
        N::JsonArrayAgg(_) => "json_arrayagg",
        N::JsonParseExpr(_) => "json",
        N::JsonScalarExpr(_) => "json_scalar",
        N::JsonSerializeExpr(_) => "json_serialize",
        N::JsonFuncExpr(call) => match call.op() {
            ast::JsonExprOp::JsonExistsOp => "json_exists",
            ast::JsonExprOp::JsonQueryOp => "json_query",
            _ => "json_value",
        },
        N::SubLink(link) => match link.sub_link_type() {
            ast::SubLinkType::ExistsSublink => "exists",
            ast::SubLinkType::ArraySublink => "array",
            ast::SubLinkType::ExprSublink => return first_column(link),
            _ => return Name::None,
        },
        N::AExpr(operation) if operation.kind() == ast::AExprKind::AexprNullif => "nullif",
        N::GroupingFunc(_) => "grouping",
        N::AArrayExpr(_) => "array",
        N::RowExpr(_) => "row",
        N::CoalesceExpr(_) => "coalesce",
        N::MinMaxExpr(choice) if choice.op() == ast::MinMaxOp::IsLeast => "least",
        N::MinMaxExpr(_) => "greatest",
        N::SqlvalueFunction(value) => keyword_name(value.op()),
        N::AExpr(_) | N::AConst(_) | N::ParamRef(_) | N::BoolExpr(_) | N::NullTest(_) | N::BooleanTest(_) => {
            return Name::None;
        }
        _ => return Name::Unknown,
    })
}

fn first_column(link: &ast::SubLink) -> Name<'_> {
    let Some(NodeEnum::SelectStmt(select)) = link.subselect.as_ref().and_then(|select| select.node.as_ref()) else {
        return Name::Unknown;
    };
    let leftmost = std::iter::successors(Some(&**select), |select| select.larg.as_deref()).last().unwrap_or(select);
    match leftmost.target_list.first().and_then(|target| target.node.as_ref()) {
        Some(NodeEnum::ResTarget(target)) if !target.name.is_empty() => Name::Firm(&target.name),
        Some(NodeEnum::ResTarget(target)) => match target.val.as_deref().filter(|value| !is_star(value)).map(figure) {
            Some(Name::Firm(name) | Name::Weak(name)) => Name::Firm(name),
            Some(Name::None) => Name::Firm("?column?"),
            Some(Name::Unknown) | None => Name::Unknown,
        },
        _ => Name::Firm("column1"),
    }
}

fn keyword_name(keyword: ast::SqlValueFunctionOp) -> &'static str {
    use ast::SqlValueFunctionOp as K;
    match keyword {
        K::SvfopCurrentDate => "current_date",
        K::SvfopCurrentTime | K::SvfopCurrentTimeN => "current_time",
        K::SvfopCurrentTimestamp | K::SvfopCurrentTimestampN => "current_timestamp",
        K::SvfopLocaltime | K::SvfopLocaltimeN => "localtime",
        K::SvfopLocaltimestamp | K::SvfopLocaltimestampN => "localtimestamp",
        K::SvfopCurrentRole => "current_role",
        K::SvfopCurrentUser => "current_user",
        K::SvfopUser => "user",
        K::SvfopSessionUser => "session_user",
        K::SvfopCurrentCatalog => "current_catalog",
        K::SvfopCurrentSchema => "current_schema",
        K::SqlvalueFunctionOpUndefined => "?column?",
    }
}
