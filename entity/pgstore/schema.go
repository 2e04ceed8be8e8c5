package pgstore

import (
	"context"
	_ "embed"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// format is the version of the tables and procedures that schema creates.
const format = 1

//go:embed schema.sql
var schema string

// undefinedTable is PostgreSQL's code for a table that is not in the search path.
const undefinedTable = "42P01"

// ensureSchema creates the tables if they are missing, and checks their format.
func ensureSchema(ctx context.Context, conn *pgx.Conn) error {
	version, err := readFormat(ctx, conn)
	if missing(err) {
		// A script that is sent as one message is one transaction, which needs nothing more from
		// the client. It fails if another member was faster, and then that one's tables will do.
		createErr := conn.PgConn().Exec(ctx, schema).Close()
		if version, err = readFormat(ctx, conn); err != nil && createErr != nil {
			return fmt.Errorf("create the tables: %w", createErr)
		}
	}
	if err != nil {
		return fmt.Errorf("read the tables' format: %w", err)
	}
	if version != format {
		return fmt.Errorf("the tables have format %d, but this release of Relays knows only format %d: use a later release", version, format)
	}
	return nil
}

func readFormat(ctx context.Context, conn *pgx.Conn) (version int, err error) {
	const query = "SELECT version FROM relays_format ORDER BY version DESC LIMIT 1"
	read := func() error { return conn.QueryRow(ctx, query, pgx.QueryExecModeExec).Scan(&version) }
	// Above "read committed", a query can find a table that is newer than its snapshot, and so empty.
	// The table was committed with its row, so the next snapshot has that.
	if err = read(); errors.Is(err, pgx.ErrNoRows) {
		err = read()
	}
	return version, err
}

func missing(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == undefinedTable
}
