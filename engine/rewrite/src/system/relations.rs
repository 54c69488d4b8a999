//! The reviewed catalog relations. One that is not here is empty.

use rowgate_policy::{
    SCAN_ALIAS,
    catalog::{Column, Relation, oid},
};
use rowgate_sql::quote_qualified;

use crate::{
    guard::types::{ACL_ARRAY, Reg},
    secured::{Barrier, DefinedColumn, Definition, qualified},
    walk::{BYTEWISE, Walker},
};

/// A relation, the condition on its rows, and the columns that are shown as something else. `#` is the relation, and
/// `#.` in a column's value is that column. Columns that an upstream does not have are passed over.
type Review = (&'static str, &'static str, &'static [(&'static str, &'static str)]);

const BUILT_IN: &str = "#oid < 16384";

const REVIEWED: &[Review] = &[
    ("pg_namespace", "#oid = ANY ({schemas})", &[("nspname", "{schema_names} ->> #oid::text")]),
    (
        "pg_class",
        "(#oid < 16384 AND #relnamespace <> 99 OR #oid = ANY ({relations}))",
        &[
            // Sizes and counts tell of hidden rows, and for a catalog table, of hidden objects.
            ("reltuples", "CASE WHEN #oid = ANY ({whole}) THEN #. ELSE -1 END"),
            ("relpages relallvisible relallfrozen", "CASE WHEN #oid = ANY ({whole}) THEN #. ELSE 0 END"),
            ("relfrozenxid relminmxid", "'0'"),
            ("relfilenode", "#oid"),
            ("reltoastrelid reloftype reltablespace relrewrite", "0"),
            ("relrowsecurity relforcerowsecurity", "false"),
            ("relreplident", "CASE WHEN #. = 'i' THEN 'd' ELSE #. END"),
            ("relnatts", "COALESCE(({last_column} ->> #oid::text)::int2, #.)"),
            (
                "relchecks",
                "SELECT pg_catalog.count(*) FROM pg_catalog.pg_constraint k WHERE k.conrelid = #oid AND k.contype = 'c' AND k.oid = ANY ({constraints})",
            ),
            ("relhasindex", "#oid < 16384 AND #. OR #oid = ANY ({indexed})"),
            // psql and pg_dump look for foreign keys only where there are triggers.
            ("relhastriggers", "#oid = ANY ({referential})"),
            ("relhasrules", "#relkind IN ('v', 'm')"),
            ("relkind", "CASE WHEN #oid = ANY ({flattened}) THEN 'r' ELSE #. END"),
            ("relhassubclass relispartition", "#. AND (#oid = ANY ({in_hierarchy}) OR #relkind IN ('i', 'I'))"),
            ("relpartbound", "CASE WHEN #oid = ANY ({in_hierarchy}) THEN #. END"),
        ],
    ),
    (
        "pg_attribute",
        "(#attrelid < 16384 OR #attrelid = ANY ({relations}) AND #attnum <= COALESCE(({last_column} ->> #attrelid::text)::int2, 1600))",
        &[
            (
                "attname",
                "CASE WHEN @hidden THEN pg_catalog.concat('........pg.dropped.', #attnum, '........')::name ELSE #. END",
            ),
            ("attisdropped", "#. OR @hidden"),
            ("atttypid", "CASE WHEN @hidden THEN 0::oid WHEN @masked THEN @mask_type ELSE #. END"),
            ("atttypmod", "CASE WHEN @hidden OR @masked THEN -1 ELSE #. END"),
            (
                "attlen",
                "CASE WHEN @hidden THEN -1 WHEN @masked THEN (SELECT y.typlen FROM pg_catalog.pg_type y WHERE y.oid = @mask_type) ELSE #. END",
            ),
            (
                "attbyval",
                "CASE WHEN @hidden THEN false WHEN @masked THEN (SELECT y.typbyval FROM pg_catalog.pg_type y WHERE y.oid = @mask_type) ELSE #. END",
            ),
            (
                "attalign",
                "CASE WHEN @hidden THEN 'i' WHEN @masked THEN (SELECT y.typalign FROM pg_catalog.pg_type y WHERE y.oid = @mask_type) ELSE #. END",
            ),
            (
                "attstorage",
                "CASE WHEN @hidden THEN 'p' WHEN @masked THEN (SELECT y.typstorage FROM pg_catalog.pg_type y WHERE y.oid = @mask_type) ELSE #. END",
            ),
            (
                "attcollation",
                "CASE WHEN @hidden THEN 0::oid WHEN @masked THEN (SELECT y.typcollation FROM pg_catalog.pg_type y WHERE y.oid = @mask_type) ELSE #. END",
            ),
            ("attndims", "CASE WHEN @hidden OR @masked THEN 0 ELSE #. END"),
            ("attnotnull", "#. AND NOT (@hidden OR @masked)"),
            ("attidentity attcompression", "CASE WHEN @hidden OR @masked THEN '' ELSE #. END"),
            ("atthasdef", "@key = ANY ({defaulted_columns})"),
            ("attgenerated", "CASE WHEN @key = ANY ({defaulted_columns}) THEN #. ELSE '' END"),
            ("attislocal", "#. OR #attrelid = ANY ({flattened}) OR @hidden"),
            ("attinhcount", "CASE WHEN #attrelid = ANY ({flattened}) OR @hidden THEN 0 ELSE #. END"),
            ("attstattarget", "CASE WHEN @hidden THEN 0 ELSE #. END"),
            ("atthasmissing", "false"),
            ("attoptions attfdwoptions", "NULL"),
        ],
    ),
    ("pg_attrdef", "#oid = ANY ({defaults})", &[("adbin", "#.")]),
    ("pg_index", "(#indexrelid < 16384 OR #indexrelid = ANY ({indexes}))", &[("indexprs indpred", "#.")]),
    (
        "pg_constraint",
        "(#oid < 16384 OR #oid = ANY ({constraints}))",
        &[
            ("conbin", "#."),
            ("conislocal", "#. OR #conrelid = ANY ({flattened})"),
            ("coninhcount", "CASE WHEN #conrelid = ANY ({flattened}) THEN 0 ELSE #. END"),
            (
                "conparentid",
                "CASE WHEN #. = ANY ({constraints}) AND NOT #conrelid = ANY ({flattened}) THEN #. ELSE 0::oid END",
            ),
        ],
    ),
    (
        "pg_inherits",
        "(#inhrelid = ANY ({in_hierarchy}) OR #inhrelid = ANY ({indexes}) AND #inhparent = ANY ({indexes}))",
        &[],
    ),
    ("pg_partitioned_table", "#partrelid = ANY ({partitioned})", &[("partexprs", "#.")]),
    ("pg_rewrite", "#oid = ANY ({rules})", &[]),
    (
        "pg_type",
        "(#oid < 16384 OR #oid = ANY ({types}))",
        &[("typdefault typdefaultbin", "CASE WHEN #oid < 16384 OR #oid = ANY ({plain_types}) THEN #. END")],
    ),
    ("pg_enum", "#enumtypid = ANY ({types})", &[]),
    ("pg_range", "(#rngtypid < 16384 OR #rngtypid = ANY ({types}))", &[]),
    // The body of an allowed function may name anything.
    (
        "pg_proc",
        "(#oid < 16384 OR #oid = ANY ({functions}))",
        &[("prosrc", "CASE WHEN #oid < 16384 THEN #. ELSE '' END"), ("proconfig probin", "NULL")],
    ),
    ("pg_aggregate", "#aggfnoid::oid < 16384", &[]),
    ("pg_extension", "(#oid < 16384 OR #oid = ANY ({extensions}))", &[("extconfig extcondition", "NULL")]),
    (
        "pg_description",
        "(#objoid < 16384 AND #classoid <> 2615 OR #objoid = ANY ({objects}) AND \
                        (#objsubid = 0 OR COALESCE(({columns} -> #objoid::text) @> pg_catalog.to_jsonb(#objsubid), true)))",
        &[],
    ),
    (
        "pg_depend",
        "#objid = ANY ({objects}) AND #refobjid = ANY ({objects}) \
                   AND (#objsubid = 0 OR COALESCE(({columns} -> #objid::text) @> pg_catalog.to_jsonb(#objsubid), true)) \
                   AND (#refobjsubid = 0 OR COALESCE(({columns} -> #refobjid::text) @> pg_catalog.to_jsonb(#refobjsubid), true))",
        &[],
    ),
    (
        "pg_database",
        "#datname = pg_catalog.current_database()",
        &[
            ("datname", "{database}"),
            ("datdba", "{role}"),
            ("datfrozenxid datminmxid", "'0'"),
            ("dattablespace", "1663"),
        ],
    ),
    (
        "pg_settings",
        "pg_catalog.lower(#name) = ANY ({settings})",
        &[
            (
                "setting reset_val",
                "CASE WHEN #name = 'search_path' THEN pg_catalog.current_setting('rowgate.search_path', true) ELSE #. END",
            ),
            ("sourcefile sourceline", "NULL"),
        ],
    ),
    ("pg_tablespace", BUILT_IN, &[]),
    ("pg_am", BUILT_IN, &[]),
    ("pg_amop", BUILT_IN, &[]),
    ("pg_amproc", BUILT_IN, &[]),
    ("pg_cast", BUILT_IN, &[]),
    ("pg_collation", BUILT_IN, &[]),
    ("pg_conversion", BUILT_IN, &[]),
    ("pg_language", BUILT_IN, &[]),
    ("pg_opclass", BUILT_IN, &[]),
    ("pg_operator", BUILT_IN, &[]),
    ("pg_opfamily", BUILT_IN, &[]),
    ("pg_ts_config", BUILT_IN, &[]),
    ("pg_ts_config_map", "#mapcfg < 16384", &[]),
    ("pg_ts_dict", BUILT_IN, &[]),
    ("pg_ts_parser", BUILT_IN, &[]),
    ("pg_ts_template", BUILT_IN, &[]),
    ("pg_timezone_abbrevs", "", &[]),
    ("pg_timezone_names", "", &[]),
];

/// The one row of `pg_authid` and `pg_roles`. Any other flag is false, and any other column NULL.
const ROLE_ROW: [(&str, &str); 5] =
    [("oid", "{role}"), ("rolname", "{user}"), ("rolcanlogin", "true"), ("rolinherit", "true"), ("rolconnlimit", "-1")];

/// Views of `pg_catalog` that are rebuilt from their definitions, as all those of `information_schema` are.
const REBUILT: [&str; 6] = ["pg_tables", "pg_views", "pg_matviews", "pg_indexes", "pg_user", "pg_shadow"];

const NODE_TREE: u32 = 194;
const ANY_ARRAY: u32 = 2277;

impl Walker<'_> {
    /// There is none for a view that is to be rebuilt from its definition.
    pub(crate) fn system_relation(&mut self, relation: &Relation) -> Option<Definition> {
        let is_standard = relation.schema == "information_schema";
        let name = relation.name.as_str();
        if !relation.definition.is_empty() && (is_standard || REBUILT.contains(&name)) {
            return None;
        }
        // The tables of `information_schema` describe the SQL standard.
        let review = if is_standard && relation.kind == 'r' {
            Some(&("", "", &[][..]))
        } else {
            REVIEWED.iter().find(|review| review.0 == name && !is_standard)
        };
        let is_role = matches!(name, "pg_authid" | "pg_roles");
        let mut columns = Vec::new();
        for column in &relation.columns {
            let given = |values: &[(&str, &'static str)]| {
                values
                    .iter()
                    .find(|(names, _)| names.split(' ').any(|name| name == column.name))
                    .map(|(_, value)| *value)
            };
            let value = match (review, column.type_oid) {
                (None, _) if !is_role => Some("NULL"),
                (None, ty) => given(&ROLE_ROW).or(Some(if ty == oid::BOOL { "false" } else { "NULL" })),
                (Some(review), _) if given(review.2).is_some() => given(review.2),
                (_, ACL_ARRAY | ANY_ARRAY | NODE_TREE) => Some("NULL"),
                (_, oid::OID) if column.name.ends_with("owner") => Some("{role}"),
                (_, ty) => Reg::of(ty).map(|_| "#.::oid"),
            };
            columns.push(self.system_column_definition(column, value.filter(|value| *value != "#.")));
        }
        let filter = match review {
            Some((_, filter, _)) => (!filter.is_empty()).then(|| self.fill(&expand(filter))),
            None => (!is_role).then(|| "false".to_owned()),
        };
        let barrier = match review {
            Some(_) if filter.is_some() && relation.kind == 'v' => Barrier::Fence,
            Some(_) if filter.is_some() => Barrier::AsNeeded,
            _ => Barrier::None,
        };
        Some(Definition {
            prefers_join: false,
            may_leave_scan: false,
            columns,
            from: review.map(|_| qualified(relation)),
            filter,
            barrier,
            key: relation.column("oid").map(|key| key.name.clone()).into_iter().collect(),
            system_columns: if relation.kind == 'r' { &["tableoid", "xmin"] } else { &[] },
            can_fail: false,
        })
    }

    fn system_column_definition(&mut self, column: &Column, value: Option<&str>) -> DefinedColumn {
        let catalog = &self.schema.catalog;
        let reg = Reg::of(column.type_oid);
        let type_oid = match column.type_oid {
            ACL_ARRAY => 1009,
            ANY_ARRAY => oid::TEXT,
            _ if reg.is_some() => oid::OID,
            own if crate::guard::types::looks_up_names(self.schema, own) => 1009,
            own => own,
        };
        let type_name = catalog
            .type_of(type_oid)
            .map_or("pg_catalog.text".into(), |found| quote_qualified(&found.schema, &found.name));
        let own = format!("#{}", rowgate_sql::quote_identifier(&column.name));
        let value = value.map(|value| format!("({})::{type_name}", self.fill(&expand(&value.replace("#.", &own)))));
        let (name, type_oid) = (column.name.clone(), catalog.base_type(type_oid));
        DefinedColumn { name, type_oid, value, safe: true, collation: Some(BYTEWISE), reg }
    }
}

fn expand(template: &str) -> String {
    template
        .replace("@hidden", "@key = ANY ({hidden_columns})")
        .replace("@masked", "@key = ANY ({masked_columns})")
        .replace("@mask_type", "({mask_types} ->> @key::text)::oid")
        .replace("@key", "(#attrelid::int8 * 2048 + #attnum::int8)")
        .replace('#', &format!("{SCAN_ALIAS}."))
}
