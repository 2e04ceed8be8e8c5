package pgstore

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

func TestAnIdleConnectionIsDroppedOnlyIfTheServerHasHungUp(t *testing.T) {
	t.Parallel()
	server := postgres.New(t)
	conn, err := pgx.Connect(t.Context(), server.URL())
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	idle := pgxpool.ShouldPingParams{Conn: conn, IdleDuration: time.Minute}
	require.False(t, hungUp(t.Context(), idle))
	require.NoError(t, conn.Ping(t.Context()))
	server.Stop(t)
	require.Eventually(t, func() bool { return hungUp(t.Context(), idle) }, time.Minute, time.Millisecond)
}
