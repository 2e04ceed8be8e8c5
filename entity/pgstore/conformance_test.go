package pgstore_test

import (
	"flag"
	"testing"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

var isolations = flag.Bool("isolations", false, "also check the store on servers with a stricter default isolation")

func TestConformance(t *testing.T) {
	t.Parallel()
	server := postgres.New(t)
	for name, options := range map[string]string{
		"defaults":        "",
		"serializable":    "&default_transaction_isolation=serializable",
		"repeatable read": "&default_transaction_isolation=repeatable%20read&default_query_exec_mode=simple_protocol",
	} {
		t.Run(name, func(t *testing.T) {
			if options != "" && !*isolations {
				t.Skip("it runs with -isolations")
			}
			s := open(t, server.Database(t)+"&pool_max_conns=6"+options)
			storetest.Run(t, func(*testing.T) entity.Store { return s })
		})
	}
}
