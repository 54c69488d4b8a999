//! Makes and reads small pieces of parse tree, in the shapes that the parser itself gives them.

use crate::{
    Node, NodeEnum,
    ast::{self, a_const::Val},
};

pub fn node(node: NodeEnum) -> Node {
    Node { node: Some(node) }
}

/// One part of a dotted name.
pub fn name(name: &str) -> Node {
    node(NodeEnum::String(ast::String { sval: name.to_owned() }))
}

pub fn names(parts: &[&str]) -> Vec<Node> {
    parts.iter().map(|part| name(part)).collect()
}

fn constant(val: Option<Val>) -> Node {
    node(NodeEnum::AConst(ast::AConst { isnull: val.is_none(), location: -1, val }))
}

pub fn string(value: &str) -> Node {
    constant(Some(Val::Sval(ast::String { sval: value.to_owned() })))
}

pub fn integer(ival: i32) -> Node {
    constant(Some(Val::Ival(ast::Integer { ival })))
}

pub fn boolean(boolval: bool) -> Node {
    constant(Some(Val::Boolval(ast::Boolean { boolval })))
}

pub fn null() -> Node {
    constant(None)
}

pub fn column(parts: &[&str]) -> Node {
    node(NodeEnum::ColumnRef(ast::ColumnRef { fields: names(parts), location: -1 }))
}

/// `relation.*`
pub fn star(relation: &str) -> Node {
    let fields = vec![name(relation), node(NodeEnum::AStar(ast::AStar {}))];
    node(NodeEnum::ColumnRef(ast::ColumnRef { fields, location: -1 }))
}

/// A cast to a type of `pg_catalog`.
pub fn cast(value: Node, to: &str) -> Node {
    cast_to(value, &["pg_catalog", to])
}

pub fn cast_to(value: Node, type_name: &[&str]) -> Node {
    let type_name = ast::TypeName { names: names(type_name), typemod: -1, location: -1, ..Default::default() };
    let cast = ast::TypeCast { arg: Some(Box::new(value)), type_name: Some(type_name), location: -1 };
    node(NodeEnum::TypeCast(Box::new(cast)))
}

pub fn call(function: &[&str], args: Vec<Node>) -> Node {
    let funcformat = ast::CoercionForm::CoerceExplicitCall as i32;
    let call = ast::FuncCall { funcname: names(function), args, funcformat, location: -1, ..Default::default() };
    node(NodeEnum::FuncCall(Box::new(call)))
}

pub fn operator(left: Node, operator: &str, right: Node) -> Node {
    node(NodeEnum::AExpr(Box::new(ast::AExpr {
        kind: ast::AExprKind::AexprOp as i32,
        name: names(&[operator]),
        lexpr: Some(Box::new(left)),
        rexpr: Some(Box::new(right)),
        location: -1,
        ..Default::default()
    })))
}

/// The conjunction of at least one condition.
pub fn and(mut args: Vec<Node>) -> Node {
    if args.len() == 1 {
        return args.remove(0);
    }
    let boolop = ast::BoolExprType::AndExpr as i32;
    node(NodeEnum::BoolExpr(Box::new(ast::BoolExpr { xpr: None, boolop, args, location: -1 })))
}

pub fn is_true(value: Node) -> Node {
    boolean_test(value, ast::BoolTestType::IsTrue)
}

pub fn is_not_false(value: Node) -> Node {
    boolean_test(value, ast::BoolTestType::IsNotFalse)
}

fn boolean_test(value: Node, kind: ast::BoolTestType) -> Node {
    let test = ast::BooleanTest { xpr: None, arg: Some(Box::new(value)), booltesttype: kind as i32, location: -1 };
    node(NodeEnum::BooleanTest(Box::new(test)))
}

/// `CASE WHEN condition THEN result END`
pub fn when(condition: Node, result: Node) -> Node {
    let arm =
        ast::CaseWhen { xpr: None, expr: Some(Box::new(condition)), result: Some(Box::new(result)), location: -1 };
    let args = vec![node(NodeEnum::CaseWhen(Box::new(arm)))];
    node(NodeEnum::CaseExpr(Box::new(ast::CaseExpr { args, location: -1, ..Default::default() })))
}

/// An item of a select list. An empty name leaves the naming to PostgreSQL.
pub fn target(value: Node, name: &str) -> Node {
    let target =
        ast::ResTarget { name: name.to_owned(), indirection: vec![], val: Some(Box::new(value)), location: -1 };
    node(NodeEnum::ResTarget(Box::new(target)))
}

pub fn select(target_list: Vec<Node>) -> ast::SelectStmt {
    ast::SelectStmt {
        target_list,
        limit_option: ast::LimitOption::Default as i32,
        op: ast::SetOperation::SetopNone as i32,
        ..Default::default()
    }
}

/// The text of one part of a dotted name.
pub fn as_name(node: &Node) -> Option<&str> {
    match &node.node {
        Some(NodeEnum::String(name)) => Some(&name.sval),
        _ => None,
    }
}

/// The parts of a dotted name, without a final `*`.
pub fn as_names(nodes: &[Node]) -> Vec<&str> {
    nodes.iter().filter_map(as_name).collect()
}

pub fn as_constant(node: &Node) -> Option<&ast::AConst> {
    match &node.node {
        Some(NodeEnum::AConst(constant)) => Some(constant),
        _ => None,
    }
}

pub fn as_string_constant(node: &Node) -> Option<&str> {
    match &as_constant(node)?.val {
        Some(Val::Sval(value)) => Some(&value.sval),
        _ => None,
    }
}

pub fn as_integer_constant(node: &Node) -> Option<i32> {
    match &as_constant(node)?.val {
        Some(Val::Ival(value)) => Some(value.ival),
        _ => None,
    }
}

/// The items of a list node, or none.
pub fn as_list(node: &Node) -> &[Node] {
    match &node.node {
        Some(NodeEnum::List(list)) => &list.items,
        _ => &[],
    }
}
