// Uses a database through node-postgres the way an application does, and prints one `name=value` line for each
// thing it saw. The `PG*` variables say where to connect. `e2e/tests/clients/test_programs.py` judges the lines.

import { readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import pg from "pg";
import Cursor from "pg-cursor";

const client = new pg.Client({ ssl: { ca: readFileSync(process.env.PGSSLROOTCERT) } });

const report = (name, value) => console.log(`${name}=${value}`);
const sqlstate = (outcome) => outcome.then(() => "no error").catch((error) => error.code ?? error.message);

async function firstColumn(text, values, name) {
  const { rows } = await client.query({ text, values, name, rowMode: "array" });
  return rows.map((row) => row[0]).join(",");
}

async function reflect() {
  report("identity", await firstColumn("SELECT current_user || '@' || current_database()"));
  const tables = `SELECT table_schema || '.' || table_name FROM information_schema.tables
                  WHERE table_schema NOT IN ('pg_catalog', 'information_schema') ORDER BY 1`;
  report("tables", await firstColumn(tables));
  const { fields } = await client.query("SELECT * FROM customers LIMIT 0");
  report("columns", fields.map((field) => field.name).join(","));
  const labels = "SELECT enumlabel FROM pg_enum WHERE enumtypid = $1::regtype ORDER BY enumsortorder";
  report("labels", await firstColumn(labels, ["order_status"]));
}

async function query() {
  const byId = "SELECT name || '|' || ssn FROM customers WHERE id = $1";
  report("own_row", await firstColumn(byId, [3], "by-id"));
  report("foreign_row", await firstColumn(byId, [4], "by-id"));
  const byIds = "SELECT name FROM customers WHERE id = ANY($1) ORDER BY id";
  report("array_parameter", await firstColumn(byIds, [[3, 4, 5, 6]]));
  report("enum_value", await firstColumn("SELECT status FROM orders WHERE id = $1", [2]));
  const results = await client.query("SELECT count(*) FROM customers; SELECT count(*) FROM orders");
  report("pipeline", results.map((result) => result.rows[0].count).join(","));
}

async function transaction() {
  await client.query("BEGIN ISOLATION LEVEL REPEATABLE READ");
  const cursor = client.query(new Cursor("SELECT id FROM orders WHERE id > $1 ORDER BY id", [0]));
  const batches = [await cursor.read(40), await cursor.read(40), await cursor.read(40)];
  await cursor.close();
  report("batches", batches.map((batch) => batch.length).join(","));

  await client.query("SAVEPOINT attempt");
  report("in_savepoint", await sqlstate(client.query("SELECT 1 / (id - id) FROM customers")));
  await client.query("ROLLBACK TO attempt");
  report("isolation", await firstColumn("SHOW transaction_isolation"));
  await client.query("COMMIT");
}

// The driver has no public call for this, so its users open the second connection themselves.
function sendCancelRequest() {
  const connection = new pg.Connection();
  connection.on("connect", () => connection.cancel(client.processID, client.secretKey));
  connection.connect(client.port, client.host);
  return new Promise((resolve) => connection.on("end", resolve));
}

async function cancel() {
  const sleeping = sqlstate(client.query("SELECT pg_sleep(30)"));
  // A request that arrives before the statement runs is ignored, so it is sent until the statement ends.
  while (!(await Promise.race([sleeping, delay(500)]))) {
    await sendCancelRequest();
  }
  report("cancel", await sleeping);
}

async function recover() {
  report("hidden_table", await sqlstate(client.query("SELECT * FROM unseen_payments")));
  report("hidden_column", await sqlstate(client.query("SELECT unseen_card FROM customers WHERE id = $1", [3])));
  report("write", await sqlstate(client.query("DELETE FROM orders")));
  report("after_errors", await firstColumn("SELECT count(*) FROM orders"));
}

await client.connect();
for (const step of [reflect, query, transaction, cancel, recover]) {
  await step();
}
await client.end();
