package pgstore_test

import (
	"testing"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

func TestConformance(t *testing.T) {
	server := postgres.New(t)
	for name, options := range map[string]string{
		"defaults":        "",
		"serializable":    "&default_transaction_isolation=serializable",
		"repeatable read": "&default_transaction_isolation=repeatable%20read&default_query_exec_mode=simple_protocol",
	} {
		t.Run(name, func(t *testing.T) {
			s := open(t, server.Database(t)+"&pool_max_conns=6"+options)
			storetest.Run(t, func(*testing.T) entity.Store { return s })
		})
	}
}
