//! The object identifiers that are the same in every PostgreSQL.

pub type Oid = u32;

/// Everything that `initdb` makes is below this.
pub const FIRST_USER: Oid = 16384;

pub const BOOL: Oid = 16;
pub const BYTEA: Oid = 17;
pub const CHAR: Oid = 18;
pub const NAME: Oid = 19;
pub const INT8: Oid = 20;
pub const INT2: Oid = 21;
pub const INT4: Oid = 23;
pub const REGPROC: Oid = 24;
pub const TEXT: Oid = 25;
pub const OID: Oid = 26;
pub const TID: Oid = 27;
pub const XID: Oid = 28;
pub const CID: Oid = 29;
pub const JSON: Oid = 114;
pub const FLOAT4: Oid = 700;
pub const FLOAT8: Oid = 701;
pub const UNKNOWN: Oid = 705;
pub const MONEY: Oid = 790;
pub const INET: Oid = 869;
pub const BPCHAR: Oid = 1042;
pub const VARCHAR: Oid = 1043;
pub const DATE: Oid = 1082;
pub const TIME: Oid = 1083;
pub const TIMESTAMP: Oid = 1114;
pub const TIMESTAMPTZ: Oid = 1184;
pub const INTERVAL: Oid = 1186;
pub const TIMETZ: Oid = 1266;
pub const BIT: Oid = 1560;
pub const NUMERIC: Oid = 1700;
pub const UUID: Oid = 2950;
pub const REGCONFIG: Oid = 3734;
pub const REGDICTIONARY: Oid = 3769;
pub const JSONB: Oid = 3802;

/// The types that an expression can be checked against without a catalog: identifier, name and `typcategory`.
pub(crate) const WELL_KNOWN: [(Oid, &str, char); 20] = [
    (BOOL, "bool", 'B'),
    (BYTEA, "bytea", 'U'),
    (INT8, "int8", 'N'),
    (INT2, "int2", 'N'),
    (INT4, "int4", 'N'),
    (TEXT, "text", 'S'),
    (JSON, "json", 'U'),
    (FLOAT4, "float4", 'N'),
    (FLOAT8, "float8", 'N'),
    (BPCHAR, "bpchar", 'S'),
    (VARCHAR, "varchar", 'S'),
    (DATE, "date", 'D'),
    (TIME, "time", 'D'),
    (TIMESTAMP, "timestamp", 'D'),
    (TIMESTAMPTZ, "timestamptz", 'D'),
    (INTERVAL, "interval", 'T'),
    (TIMETZ, "timetz", 'D'),
    (NUMERIC, "numeric", 'N'),
    (UUID, "uuid", 'U'),
    (JSONB, "jsonb", 'U'),
];
