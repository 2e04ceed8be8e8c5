package pgstore

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// connectTimeout keeps attempts to reach a silent server from filling a pool for minutes.
const connectTimeout = 5 * time.Second

// pool hands out connections, and gets rid of broken ones quickly.
type pool struct {
	conns *pgxpool.Pool
	mode  pgx.QueryExecMode
	owned bool
}

// conn is a connection, with the mode in which to send its statements.
type conn struct {
	*pgx.Conn
	mode pgx.QueryExecMode
}

func openPool(ctx context.Context, config *pgxpool.Config) (*pool, error) {
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = connectTimeout
	}
	// A replica would serve old states. Among several hosts, this also finds the primary.
	if config.ConnConfig.ValidateConnect == nil {
		config.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	if config.ShouldPing == nil {
		config.ShouldPing = hungUp
	}
	conns, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("pgstore: open: %w", err)
	}
	p := borrowPool(conns)
	p.owned = true
	return p, nil
}

func borrowPool(conns *pgxpool.Pool) *pool {
	config := conns.Config().ConnConfig
	p := &pool{conns: conns, mode: config.DefaultQueryExecMode}
	// Statements without a name pass through any pooler, and are planned for the table as it is now.
	if p.mode == pgx.QueryExecModeCacheStatement && config.DescriptionCacheCapacity > 0 {
		p.mode = pgx.QueryExecModeCacheDescribe
	}
	return p
}

// hungUp reports whether the server has closed a connection that lay idle. Unlike the ping that
// pgxpool would send, it costs no round trip.
func hungUp(ctx context.Context, idle pgxpool.ShouldPingParams) bool {
	if idle.IdleDuration < time.Second {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, time.Millisecond)
	defer cancel()
	for {
		if _, err := idle.Conn.PgConn().ReceiveMessage(ctx); err != nil {
			return idle.Conn.IsClosed()
		}
	}
}

// use runs f on a connection. It never tries again, because a failed call may still take effect.
func (p *pool) use(ctx context.Context, call string, f func(conn) error) error {
	c, err := p.conns.Acquire(ctx)
	if err != nil {
		return fmt.Errorf("pgstore: %s: %w", call, err)
	}
	defer c.Release()
	if err = f(conn{c.Conn(), p.mode}); err == nil {
		return nil
	}
	if c.Conn().IsClosed() {
		// pgx says goodbye for up to 15 s, and the pool would keep the place taken for that long.
		c.Hijack()
		// After a restart of the server, each of the other connections would fail a call too.
		if ctx.Err() == nil {
			p.conns.Reset()
		}
	}
	return fmt.Errorf("pgstore: %s: %w", call, err)
}

func (p *pool) close() {
	if p.owned {
		p.conns.Close()
	}
}
