import java.io.StringWriter;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.ResultSetMetaData;
import java.sql.SQLException;
import java.sql.Savepoint;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import java.util.TreeSet;
import org.postgresql.PGConnection;

/**
 * Uses a database through pgJDBC the way an application does, and prints one name=value line for each thing it saw.
 * The PG* variables say where to connect. e2e/tests/clients/test_programs.py judges the lines.
 */
public final class Client {
    private final Connection connection;

    private Client(Connection connection) {
        this.connection = connection;
    }

    public static void main(String[] arguments) throws Exception {
        Properties properties = new Properties();
        for (String name : List.of("user", "password", "sslmode", "sslrootcert")) {
            properties.setProperty(name, System.getenv("PG" + name.toUpperCase()));
        }
        String url = "jdbc:postgresql://%s:%s/%s"
                .formatted(System.getenv("PGHOST"), System.getenv("PGPORT"), System.getenv("PGDATABASE"));
        try (Connection connection = DriverManager.getConnection(url, properties)) {
            Client client = new Client(connection);
            client.reflect();
            client.describeSchema();
            client.describeResult();
            client.query();
            client.switchToBinary();
            client.transaction();
            client.copy();
            client.cancel();
            client.recover();
        }
    }

    private static void report(String name, Object value) {
        System.out.println(name + "=" + value);
    }

    /** Joins the named columns, or else the first, with "|", and the rows with ",". */
    private static String rows(ResultSet result, String... columns) throws SQLException {
        List<String> rows = new ArrayList<>();
        while (result.next()) {
            List<String> values = new ArrayList<>();
            for (String column : columns) {
                values.add(result.getString(column));
            }
            rows.add(columns.length == 0 ? result.getString(1) : String.join("|", values));
        }
        result.close();
        return String.join(",", rows);
    }

    private String select(String sql, Object... parameters) throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            for (int i = 0; i < parameters.length; i++) {
                statement.setObject(i + 1, parameters[i]);
            }
            return rows(statement.executeQuery());
        }
    }

    private String sqlstate(String sql, int timeoutSeconds) {
        try (Statement statement = connection.createStatement()) {
            statement.setQueryTimeout(timeoutSeconds);
            statement.execute(sql);
            return "no error";
        } catch (SQLException error) {
            return error.getSQLState();
        }
    }

    private void reflect() throws SQLException {
        DatabaseMetaData meta = connection.getMetaData();
        report("identity", meta.getUserName() + "@" + connection.getCatalog());
        String[] kinds = {"TABLE", "PARTITIONED TABLE", "VIEW"};
        String tables = rows(meta.getTables(null, null, "%", kinds), "TABLE_SCHEM", "TABLE_NAME").replace('|', '.');
        report("tables", String.join(",", new TreeSet<>(List.of(tables.split(",")))));
        report("columns", rows(meta.getColumns(null, "public", "customers", "%"), "COLUMN_NAME"));
        report("labels", select("SELECT unnest(enum_range(NULL::order_status))"));
    }

    private void describeSchema() throws SQLException {
        DatabaseMetaData meta = connection.getMetaData();
        report("meta.version", meta.getDatabaseProductVersion());
        report("meta.session", connection.getSchema() + "|" + connection.isValid(30) + "|" + meta.getMaxTableNameLength());
        report("meta.keywords", meta.getSQLKeywords().hashCode());
        report("meta.schemas", rows(meta.getSchemas(), "TABLE_SCHEM"));
        for (String schema : List.of("public", "sales")) {
            report("meta.relations." + schema,
                    rows(meta.getTables(null, schema, "%", null), "TABLE_NAME", "TABLE_TYPE", "REMARKS"));
            report("meta.columns." + schema, rows(meta.getColumns(null, schema, "%", "%"),
                    "TABLE_NAME", "COLUMN_NAME", "TYPE_NAME", "COLUMN_SIZE", "DECIMAL_DIGITS", "ORDINAL_POSITION",
                    "IS_NULLABLE", "COLUMN_DEF", "REMARKS"));
            report("meta.functions." + schema, rows(meta.getFunctions(null, schema, "%"), "FUNCTION_NAME"));
            report("meta.procedures." + schema, rows(meta.getProcedures(null, schema, "%"), "PROCEDURE_NAME"));
        }
        for (String table : List.of("customers", "orders")) {
            report("meta.key." + table, rows(meta.getPrimaryKeys(null, "public", table), "PK_NAME", "COLUMN_NAME"));
            report("meta.imported." + table,
                    rows(meta.getImportedKeys(null, "public", table), "FK_NAME", "PKTABLE_SCHEM", "PKTABLE_NAME"));
            report("meta.exported." + table,
                    rows(meta.getExportedKeys(null, "public", table), "FK_NAME", "FKTABLE_NAME", "FKCOLUMN_NAME"));
            report("meta.indexes." + table, rows(meta.getIndexInfo(null, "public", table, false, true),
                    "INDEX_NAME", "COLUMN_NAME", "NON_UNIQUE", "FILTER_CONDITION"));
            report("meta.identifier." + table,
                    rows(meta.getBestRowIdentifier(null, "public", table, 0, true), "COLUMN_NAME"));
        }
        report("meta.udts", rows(meta.getUDTs(null, "public", "%", null), "TYPE_NAME"));
        // These differ between any two databases, so they are searched for hidden names and not compared.
        report("own.catalogs", rows(meta.getCatalogs(), "TABLE_CAT"));
        report("own.types", rows(meta.getTypeInfo(), "TYPE_NAME"));
        report("own.privileges", rows(meta.getTablePrivileges(null, "public", "%"), "TABLE_NAME", "GRANTEE"));
        report("own.column_privileges",
                rows(meta.getColumnPrivileges(null, "public", "customers", "%"), "COLUMN_NAME", "GRANTEE"));
    }

    /** The driver answers these from the catalog, by the table and column numbers in the row description. */
    private void describeResult() throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement("SELECT id, email, ssn FROM customers")) {
            ResultSetMetaData meta = statement.getMetaData();
            List<String> columns = new ArrayList<>();
            for (int i = 1; i <= meta.getColumnCount(); i++) {
                columns.add(meta.getColumnLabel(i) + "|" + meta.getColumnTypeName(i) + "|" + meta.getPrecision(i));
            }
            report("meta.result", String.join(",", columns));
            report("meta.result_origin", meta.getTableName(2) + "|" + meta.isNullable(2));
        }
    }

    private void query() throws SQLException {
        String byId = "SELECT name || '|' || ssn FROM customers WHERE id = ?";
        report("own_row", select(byId, 3));
        report("foreign_row", select(byId, 4));
        Object ids = connection.createArrayOf("int4", new Integer[] {3, 4, 5, 6});
        report("array_parameter", select("SELECT name FROM customers WHERE id = ANY(?) ORDER BY id", ids));
        report("enum_value", select("SELECT status FROM orders WHERE id = ?", 2L));
        try (Statement statement = connection.createStatement()) {
            statement.execute("SELECT count(*) FROM customers; SELECT count(*) FROM orders");
            String first = rows(statement.getResultSet());
            statement.getMoreResults();
            report("pipeline", first + "," + rows(statement.getResultSet()));
        }
    }

    /** The driver names a statement at its fifth execution, and asks for binary columns from the sixth. */
    private void switchToBinary() throws SQLException {
        TreeSet<String> answers = new TreeSet<>();
        String sql = "SELECT id, total, created_at FROM orders WHERE id = ?";
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            for (int execution = 0; execution < 10; execution++) {
                statement.setLong(1, 2);
                try (ResultSet row = statement.executeQuery()) {
                    row.next();
                    answers.add(row.getLong(1) + "|" + row.getBigDecimal(2) + "|" + row.getTimestamp(3).toInstant());
                }
            }
        }
        report("ten_executions", String.join(",", answers));
    }

    private void transaction() throws SQLException {
        connection.setTransactionIsolation(Connection.TRANSACTION_REPEATABLE_READ);
        connection.setReadOnly(true);
        connection.setAutoCommit(false);
        try (PreparedStatement statement = connection.prepareStatement("SELECT id FROM orders ORDER BY id")) {
            statement.setFetchSize(40);
            int[] batches = new int[3];
            for (ResultSet result = statement.executeQuery(); result.next(); ) {
                batches[(result.getRow() - 1) / 40]++;
            }
            report("batches", batches[0] + "," + batches[1] + "," + batches[2]);
        }
        Savepoint savepoint = connection.setSavepoint();
        report("in_savepoint", sqlstate("SELECT 1 / (id - id) FROM customers", 0));
        connection.rollback(savepoint);
        report("isolation", select("SHOW TRANSACTION ISOLATION LEVEL"));
        connection.commit();
        connection.setAutoCommit(true);
    }

    private void copy() throws Exception {
        StringWriter out = new StringWriter();
        long count = connection.unwrap(PGConnection.class).getCopyAPI()
                .copyOut("COPY customers (id, ssn) TO STDOUT (FORMAT csv)", out);
        report("copy", "COPY " + count + "," + out.toString().lines().findFirst().orElseThrow());
    }

    /** The driver keeps a query timeout by sending a cancel request. */
    private void cancel() {
        report("cancel", sqlstate("SELECT pg_sleep(30)", 1));
    }

    private void recover() throws SQLException {
        report("hidden_table", sqlstate("SELECT * FROM unseen_payments", 0));
        report("hidden_column", sqlstate("SELECT unseen_card FROM customers", 0));
        report("write", sqlstate("DELETE FROM orders", 0));
        report("after_errors", select("SELECT count(*) FROM orders"));
    }
}
