// Command client uses a database through pgx the way an application does, and prints one name=value line for each
// thing it saw. The PG* variables say where to connect. e2e/tests/clients/test_programs.py judges the lines.
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

var ctx = context.Background()

func main() {
	conn := must(pgx.Connect(ctx, ""))
	for _, step := range []func(*pgx.Conn){reflect, query, queryModes, transaction, copyOut, cancel, recoverFromErrors} {
		step(conn)
	}
	check(conn.Close(ctx))
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func report(name string, values ...string) {
	fmt.Printf("%s=%s\n", name, strings.Join(values, ","))
}

func firstColumn(rows pgx.Rows, err error) []string {
	check(err)
	return must(pgx.CollectRows(rows, pgx.RowTo[string]))
}

func sqlstate(_ pgconn.CommandTag, err error) string {
	var refusal *pgconn.PgError
	if errors.As(err, &refusal) {
		return refusal.Code
	}
	check(err)
	return "no error"
}

func reflect(conn *pgx.Conn) {
	report("identity", firstColumn(conn.Query(ctx, "SELECT current_user || '@' || current_database()"))...)
	report("tables", firstColumn(conn.Query(ctx, `SELECT table_schema || '.' || table_name FROM information_schema.tables
		WHERE table_schema NOT IN ('pg_catalog', 'information_schema') ORDER BY 1`))...)

	var columns []string
	for _, field := range must(conn.Prepare(ctx, "all", "SELECT * FROM customers")).Fields {
		columns = append(columns, field.Name)
	}
	report("columns", columns...)

	// These calls read the catalog, and the array below can be decoded only with what they found.
	conn.TypeMap().RegisterType(must(conn.LoadType(ctx, "order_status")))
	conn.TypeMap().RegisterTypes(must(conn.LoadTypes(ctx, []string{"order_status", "_order_status"})))
	var labels []string
	check(conn.QueryRow(ctx, "SELECT enum_range(NULL::order_status)").Scan(&labels))
	report("labels", labels...)
}

func query(conn *pgx.Conn) {
	const byID = "SELECT name || '|' || ssn FROM customers WHERE id = $1"
	report("own_row", firstColumn(conn.Query(ctx, byID, 3))...)
	report("foreign_row", firstColumn(conn.Query(ctx, byID, 4))...)
	const byIDs = "SELECT name FROM customers WHERE id = ANY($1) ORDER BY id"
	report("array_parameter", firstColumn(conn.Query(ctx, byIDs, []int32{3, 4, 5, 6}))...)
	report("enum_value", firstColumn(conn.Query(ctx, "SELECT status FROM orders WHERE id = $1", 2))...)

	batch := &pgx.Batch{}
	batch.Queue("SELECT count(*)::text FROM customers WHERE id > $1", 0)
	batch.Queue("SELECT count(*)::text FROM orders WHERE id > $1", 0)
	results := conn.SendBatch(ctx, batch)
	report("pipeline", append(firstColumn(results.Query()), firstColumn(results.Query())...)...)
	check(results.Close())
}

// Each mode sends another sequence of protocol messages.
func queryModes(conn *pgx.Conn) {
	var names []string
	for _, mode := range []pgx.QueryExecMode{
		pgx.QueryExecModeCacheStatement, pgx.QueryExecModeCacheDescribe, pgx.QueryExecModeDescribeExec,
		pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol,
	} {
		names = append(names, firstColumn(conn.Query(ctx, "SELECT org FROM customers WHERE id = $1", mode, 3))...)
	}
	report("query_modes", names...)
}

func transaction(conn *pgx.Conn) {
	tx := must(conn.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}))
	must(tx.Exec(ctx, "DECLARE page CURSOR FOR SELECT id::text FROM orders ORDER BY id"))
	var batches []string
	for range 3 {
		batches = append(batches, strconv.Itoa(len(firstColumn(tx.Query(ctx, "FETCH 40 FROM page")))))
	}
	report("batches", batches...)

	savepoint := must(tx.Begin(ctx))
	report("in_savepoint", sqlstate(savepoint.Exec(ctx, "SELECT 1 / (id - id) FROM customers")))
	check(savepoint.Rollback(ctx))
	report("isolation", firstColumn(tx.Query(ctx, "SHOW transaction_isolation"))...)
	check(tx.Commit(ctx))
}

func copyOut(conn *pgx.Conn) {
	var out bytes.Buffer
	tag := must(conn.PgConn().CopyTo(ctx, &out, "COPY customers (id, ssn) TO STDOUT (FORMAT csv)"))
	first, _, _ := strings.Cut(out.String(), "\n")
	report("copy", tag.String(), first)
}

func cancel(conn *pgx.Conn) {
	outcome := make(chan string)
	go func() { outcome <- sqlstate(conn.Exec(ctx, "SELECT pg_sleep(30)")) }()
	// A request that arrives before the statement runs is ignored, so it is sent until the statement ends.
	for {
		select {
		case state := <-outcome:
			report("cancel", state)
			return
		case <-time.After(500 * time.Millisecond):
			check(conn.PgConn().CancelRequest(ctx))
		}
	}
}

func recoverFromErrors(conn *pgx.Conn) {
	report("hidden_table", sqlstate(conn.Exec(ctx, "SELECT * FROM unseen_payments")))
	report("hidden_column", sqlstate(conn.Exec(ctx, "SELECT unseen_card FROM customers WHERE id = $1", 3)))
	report("write", sqlstate(conn.Exec(ctx, "DELETE FROM orders")))
	report("after_errors", firstColumn(conn.Query(ctx, "SELECT count(*)::text FROM orders"))...)
}
