//! Guarded forms of the functions that describe objects. For a hidden object each answers as for a missing one.

use rowgate_policy::catalog::oid;
use rowgate_sql::{Node, build};

use crate::{
    guard::types::Reg,
    refusal::Result,
    walk::{Facts, Place, Walker},
};

/// Names, signatures, and the answer. A signature lists the type of each argument, which the answer knows as `@1`,
/// `@2` and so on; `class`, `type` and `schema` take an identifier or a name. `@call` is the real function on the same
/// arguments, and `@text` is that with aliases for schemas.
type Describer = (&'static str, &'static [&'static str], &'static str);

const DESCRIBERS: &[Describer] = &[
    (
        "format_type",
        &["oid int4"],
        "CASE WHEN @1 < 16384 OR @1 = ANY ({types}) THEN @text WHEN @1 IS NOT NULL THEN '???' END",
    ),
    (
        "oidvectortypes",
        &["oidvector"],
        "CASE WHEN NOT EXISTS (SELECT FROM pg_catalog.unnest(@1) e WHERE e >= 16384 AND e <> ALL ({types})) THEN @text END",
    ),
    ("pg_get_indexdef", &["oid", "oid int4 bool"], "CASE WHEN @1 < 16384 OR @1 = ANY ({indexes}) THEN @text END"),
    ("pg_index_has_property", &["class text"], "CASE WHEN @1 = ANY ({indexes}) THEN @call END"),
    ("pg_index_column_has_property", &["class int4 text"], "CASE WHEN @1 = ANY ({indexes}) THEN @call END"),
    ("pg_get_constraintdef", &["oid", "oid bool"], "CASE WHEN @1 < 16384 OR @1 = ANY ({constraints}) THEN @text END"),
    (
        "pg_get_partkeydef pg_get_partition_constraintdef",
        &["oid"],
        "CASE WHEN @1 = ANY ({in_hierarchy}) THEN @text END",
    ),
    (
        "pg_get_viewdef",
        &["class", "class same"],
        "CASE WHEN @1 < 16384 OR @1 = ANY ({plain_views}) THEN @text ELSE {view_stubs} ->> @1::text END",
    ),
    // An expression that names columns by number would print the names of whichever table it is paired with.
    (
        "pg_get_expr",
        &["pg_node_tree oid", "pg_node_tree oid bool"],
        "CASE WHEN (@2 < 16384 OR @2 = ANY ({tables})) AND NOT EXISTS (\
        SELECT FROM pg_catalog.regexp_matches(@1::text, ':varattno ([0-9]+)', 'g') m \
        WHERE m[1] <> '0' AND NOT COALESCE(({columns} -> @2::text) @> m[1]::jsonb, false)) THEN @text END",
    ),
    (
        "obj_description",
        &["oid", "oid name"],
        "CASE WHEN @1 < 16384 AND @1 <> 2200 OR @1 = ANY ({objects}) THEN @call END",
    ),
    (
        "col_description",
        &["oid int4"],
        "CASE WHEN @1 < 16384 OR ({columns} -> @1::text) @> pg_catalog.to_jsonb(@2) THEN @call END",
    ),
    (
        "pg_get_function_arguments pg_get_function_identity_arguments pg_get_function_result",
        &["oid"],
        "CASE WHEN @1 < 16384 OR @1 = ANY ({functions}) THEN @text END",
    ),
    ("pg_get_functiondef pg_get_function_sqlbody", &["oid"], "CASE WHEN @1 < 16384 THEN @call END"),
    ("pg_get_function_arg_default", &["oid int4"], "CASE WHEN @1 < 16384 THEN @call END"),
    (
        "pg_table_is_visible",
        &["oid"],
        "CASE WHEN @1 < 16384 THEN @call WHEN @1 = ANY ({relations}) THEN @1 = ANY ({on_path}) END",
    ),
    ("pg_type_is_visible", &["oid"], "CASE WHEN @1 < 16384 OR @1 = ANY ({types}) THEN @call END"),
    ("pg_function_is_visible", &["oid"], "CASE WHEN @1 < 16384 OR @1 = ANY ({functions}) THEN @call END"),
    (
        "pg_collation_is_visible pg_conversion_is_visible pg_opclass_is_visible pg_operator_is_visible pg_opfamily_is_visible \
      pg_statistics_obj_is_visible pg_ts_config_is_visible pg_ts_dict_is_visible pg_ts_parser_is_visible pg_ts_template_is_visible",
        &["oid"],
        "CASE WHEN @1 < 16384 THEN @call END",
    ),
    (
        "pg_relation_size",
        &["class", "class text"],
        "CASE WHEN @1 = ANY ({whole}) THEN @call WHEN @1 < 16384 OR @1 = ANY ({relations}) THEN 0 END",
    ),
    (
        "pg_table_size pg_indexes_size pg_total_relation_size",
        &["class"],
        "CASE WHEN @1 = ANY ({whole}) THEN @call WHEN @1 < 16384 OR @1 = ANY ({relations}) THEN 0 END",
    ),
    ("pg_database_size pg_tablespace_size", &["text"], "0::int8"),
    (
        "pg_get_userbyid",
        &["oid"],
        "CASE WHEN @1 = {role} THEN {user} WHEN @1 IS NOT NULL THEN pg_catalog.concat('unknown (OID=', @1, ')') END::name",
    ),
    ("pg_tablespace_location", &["oid"], "''::text"),
    ("pg_get_serial_sequence shobj_description", &["text text"], "NULL::text"),
    (
        "pg_get_ruledef pg_get_triggerdef pg_get_statisticsobjdef pg_get_statisticsobjdef_columns",
        &["oid", "oid bool"],
        "NULL::text",
    ),
    ("pg_get_statisticsobjdef_expressions", &["oid"], "NULL::text[]"),
    ("pg_get_replica_identity_index", &["class"], "NULL::oid"),
    ("pg_sequence_last_value", &["class"], "NULL::int8"),
    ("pg_stat_get_numscans pg_stat_get_live_tuples pg_stat_get_dead_tuples", &["oid"], "0::int8"),
    ("pg_relation_is_publishable row_security_active", &["class"], "false"),
    ("pg_relation_is_updatable", &["class bool"], "0"),
    ("pg_column_is_updatable", &["class int2 bool"], "false"),
    ("pg_is_other_temp_schema", &["oid"], "false"),
    ("pg_my_temp_schema", &[""], "0::oid"),
    ("inet_client_addr inet_server_addr", &[""], "NULL::inet"),
    ("inet_client_port inet_server_port", &[""], "NULL::int4"),
    // Pools call it to tidy a connection up, and no lock can have been taken.
    ("pg_advisory_unlock_all", &[""], "''::text"),
    ("system_user", &[""], "NULL::text"),
    ("acldefault", &["text oid"], "ARRAY[pg_catalog.concat({user}, '=r/', {user})]"),
];

/// Functions that take an optional role, an object and a list of privileges: the object, when it is listed, and the
/// privileges that the user has on it.
const PRIVILEGES: &[(&str, &str, &str, &str)] = &[
    ("has_table_privilege has_any_column_privilege", "class", "@1 < 16384 OR @1 = ANY ({relations})", "select"),
    (
        "has_column_privilege",
        "class text",
        "@1 < 16384 OR EXISTS (SELECT FROM pg_catalog.pg_attribute a WHERE a.attrelid = @1 \
        AND @2 IN (a.attname::text, a.attnum::text) AND ({columns} -> @1::text) @> pg_catalog.to_jsonb(a.attnum))",
        "select",
    ),
    ("has_schema_privilege", "schema", "@1 = ANY ({schemas})", "usage"),
    ("has_type_privilege", "type", "@1 < 16384 OR @1 = ANY ({types})", "usage"),
    (
        "has_database_privilege",
        "text",
        "@1 IN ({database}, (SELECT d.oid::text FROM pg_catalog.pg_database d WHERE d.datname = pg_catalog.current_database()))",
        "connect",
    ),
    ("has_function_privilege", "text", "@1 IS NOT NULL", "execute"),
    ("has_language_privilege", "text", "@1 IS NOT NULL", "usage"),
    (
        "has_sequence_privilege has_server_privilege has_foreign_data_wrapper_privilege has_tablespace_privilege has_parameter_privilege",
        "text",
        "@1 IS NOT NULL",
        "nothing",
    ),
];

fn is_among(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|known| known == name)
}

impl Walker<'_> {
    /// The guarded form of a call, if the function has one. `args` have not been walked, and are taken if it has.
    pub(crate) fn system_call(&mut self, name: &str, args: &mut Vec<Node>) -> Result<Option<(Node, Facts)>> {
        if let Some(answered) = self.session_call(name, args)? {
            return Ok(Some(answered));
        }
        let count = args.len();
        if !name.contains('_') && !name.starts_with("acl") && name != "oidvectortypes" {
            return Ok(None);
        }
        if let Some((_, signatures, answer)) = DESCRIBERS.iter().find(|describer| is_among(describer.0, name)) {
            let Some(signature) = signatures.iter().find(|signature| signature.split_whitespace().count() == count)
            else {
                return Ok(None);
            };
            return self.describe(name, signature, answer, args).map(Some);
        }
        if let Some((_, object, is_listed, held)) = PRIVILEGES.iter().find(|privilege| is_among(privilege.0, name)) {
            let wanted = object.split(' ').count() + 1;
            let role =
                if count == wanted + 1 { format!("@{count} IN ({{user}}, '{{role}}')") } else { "true".to_owned() };
            args.rotate_left(count.saturating_sub(wanted).min(1));
            let answer = format!("CASE WHEN {is_listed} THEN {role} AND @{wanted} ~* '(^|,) *{held} *(,|$)' END");
            let signature = format!("{object} text{}", if count > wanted { " text" } else { "" });
            return (count == wanted || count == wanted + 1)
                .then(|| self.describe(name, &signature, &answer, args))
                .transpose();
        }
        let (sql, facts) = match (name, count) {
            ("pg_has_role", 2) => return self.describe(name, "text text", "@1 IN ({user}, '{role}')", args).map(Some),
            ("pg_has_role", 3) => {
                return self
                    .describe(name, "text text text", "@1 IN ({user}, '{role}') AND @2 IN ({user}, '{role}')", args)
                    .map(Some);
            }
            ("pg_typeof", 1) => {
                ("pg_catalog.pg_typeof(\0)::pg_catalog.oid", Facts { reg: Some(Reg::Type), ..Facts::of(oid::OID) })
            }
            ("aclexplode", 1) => (
                "pg_catalog.aclexplode(CASE WHEN \0 IS NOT NULL THEN ARRAY[pg_catalog.makeaclitem({role}, {role}, 'SELECT', false)] END)",
                Facts::default(),
            ),
            ("pg_partition_ancestors", 1) => {
                let (relation, facts) =
                    self.describe(name, "class", "CASE WHEN @1 = ANY ({in_hierarchy}) THEN @1 END", args)?;
                let sql = "pg_catalog.unnest(ARRAY(SELECT a.relid::pg_catalog.oid FROM pg_catalog.pg_partition_ancestors(\0) a))";
                return Ok(Some((self.fragment(sql.to_owned(), vec![relation]), Facts { reg: None, ..facts })));
            }
            ("pg_partition_tree", 1) => {
                let (relation, facts) =
                    self.describe(name, "class", "CASE WHEN @1 = ANY ({partitioned}) THEN @1 END", args)?;
                let sql = "pg_catalog.jsonb_to_recordset((SELECT pg_catalog.jsonb_agg(pg_catalog.jsonb_build_object('relid', t.relid::oid, \
                           'parentrelid', t.parentrelid::oid, 'isleaf', t.isleaf, 'level', t.level)) FROM pg_catalog.pg_partition_tree(\0) t))";
                let columns =
                    "(relid pg_catalog.oid, parentrelid pg_catalog.oid, isleaf pg_catalog.bool, level pg_catalog.int4)";
                return Ok(Some((self.fragment(format!("ROWS FROM ({sql} AS {columns})"), vec![relation]), facts)));
            }
            ("pg_available_extension_versions", 0) => {
                let columns = "(name name, version text, superuser bool, trusted bool, relocatable bool, schema name, requires name[], comment text)";
                return Ok(Some((
                    self.fragment(format!("ROWS FROM (pg_catalog.jsonb_to_recordset('[]') AS {columns})"), vec![]),
                    Facts::risky(),
                )));
            }
            // These take rows of the catalog's own types, which a secured relation does not have.
            ("_pg_truetypid" | "_pg_truetypmod", 2) => return self.true_type(name, args),
            _ => match name.strip_prefix("to_").and_then(Reg::named).filter(|_| count == 1) {
                Some(reg) => {
                    let mut value = args.remove(0);
                    return self.identifier(&mut value, reg, true).map(|facts| Some((value, facts)));
                }
                None => return Ok(None),
            },
        };
        // `pg_typeof` must see the type that the client wrote, and passes on nothing else of it.
        let mut facts = Facts { risky: true, ..facts };
        facts.absorb(self.all(args, Place::Output)?);
        let sql = self.fill(sql);
        let sql = if name == "pg_typeof" { format!("({sql})") } else { sql };
        Ok(Some((self.fragment(sql, std::mem::take(args)), facts)))
    }

    /// The arguments are evaluated once, in a subquery, so a volatile one cannot pass the check and then change.
    pub(super) fn describe(
        &mut self,
        name: &str,
        signature: &str,
        answer: &str,
        args: &mut Vec<Node>,
    ) -> Result<(Node, Facts)> {
        let mut facts = Facts::risky();
        let (mut bound, mut passed) = (Vec::new(), Vec::new());
        for (number, (kind, arg)) in (1..).zip(signature.split_whitespace().zip(args.iter_mut())) {
            let reg = [("class", Reg::Class), ("type", Reg::Type), ("schema", Reg::Namespace)]
                .into_iter()
                .find(|(own, _)| *own == kind);
            facts.absorb(match reg {
                Some((_, reg)) => self.identifier(arg, reg, false)?,
                None => self.expression(arg, Place::Identifier)?,
            });
            bound.push(match kind {
                "same" if build::as_string_constant(arg).is_some() => format!("\0::pg_catalog.bool AS a{number}"),
                "same" => format!("\0 AS a{number}"),
                _ => format!("\0::pg_catalog.{} AS a{number}", if reg.is_some() { "oid" } else { kind }),
            });
            passed.push(format!("@{number}"));
        }
        let call = format!("pg_catalog.{name}({})", passed.join(", "));
        let bind = |sql: &str| {
            (1..=passed.len())
                .fold(sql.to_owned(), |sql, n| sql.replace(&format!("@{n}"), &format!("_rowgate_args.a{n}")))
        };
        let parts: Vec<String> =
            answer.split("@text").map(|part| self.fill(&bind(&part.replace("@call", &call)))).collect();
        let answer = parts.join(&self.aliased(bind(&call)));
        let sql = if bound.is_empty() {
            format!("({answer})")
        } else {
            format!("(SELECT {answer} FROM (SELECT {} OFFSET 0) _rowgate_args)", bound.join(", "))
        };
        Ok((self.fragment(sql, std::mem::take(args)), facts))
    }

    fn true_type(&mut self, name: &str, args: &[Node]) -> Result<Option<(Node, Facts)>> {
        let alias = |arg: &Node| match &arg.node {
            Some(rowgate_sql::NodeEnum::ColumnRef(row)) => {
                build::as_names(&row.fields).first().map(|alias| (*alias).to_owned())
            }
            _ => None,
        };
        let (Some(attribute), Some(own)) = (alias(&args[0]), alias(&args[1])) else { return Ok(None) };
        let (of_domain, of_column) =
            if name == "_pg_truetypid" { ("typbasetype", "atttypid") } else { ("typtypmod", "atttypmod") };
        let mut parts = vec![
            build::column(&[&own, "typtype"]),
            build::column(&[&own, of_domain]),
            build::column(&[&attribute, of_column]),
        ];
        let facts = Facts { risky: true, ..self.all(&mut parts, Place::Value)? };
        Ok(Some((self.fragment("(CASE WHEN \0 = 'd' THEN \0 ELSE \0 END)".into(), parts), facts)))
    }
}
