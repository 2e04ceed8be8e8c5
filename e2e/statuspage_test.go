package e2e

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/e2e/internal/browser"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/internal/testenv/carts"
)

var pageScreenshots = flag.String("statuspage-screenshots", "", "save pictures of the status page in this directory")

func TestTheStatusPageFollowsANodeUntilItHasLeft(t *testing.T) {
	t.Parallel()
	page, ctx := browser.Start(t), t.Context()
	picture := func(name string) {
		if *pageScreenshots != "" {
			page.Screenshot(filepath.Join(*pageScreenshots, "statuspage-"+name+".png"))
		}
	}
	var nodes []*relays.Node
	var kind *entity.Kind
	for i := range 5 {
		n, err := relays.Start(relays.Config{
			Name: fmt.Sprint("store-", i), Cluster: "store", Metadata: fmt.Sprintf(`{"zone":"%c"}`, 'a'+i%3), Listen: "127.0.0.1:0", Insecure: true,
		})
		require.NoError(t, err)
		t.Cleanup(func() { _ = n.Close() })
		kind = carts.Host(t, n)
		nodes = append(nodes, n)
		require.NoError(t, n.Join(ctx, nodes[0].Addr()))
	}
	n := nodes[0]
	n.Handle("get", func(context.Context, relays.Message) error { return nil })
	n.Handle("put", func(context.Context, relays.Message) error { return errors.New("the disk is full") })
	for name, calls := range map[string]int{"get": 1200, "put": 7} {
		for range calls {
			_, err := nodes[1].AskMember(ctx, n.ID(), relays.Message{Action: name})
			require.Equal(t, name == "put", err != nil, "%v", err)
		}
	}
	for i := range 50 {
		_, err := kind.Ask(ctx, fmt.Sprint("user/", i), relays.Message{Action: "add"})
		require.NoError(t, err)
	}
	server := httptest.NewServer(n.StatusPage())
	defer server.Close()

	page.Visit(server.URL)
	page.Wait(`document.querySelectorAll("#members .up").length == 5`)
	require.Equal(t, "ready", page.Text("#state"))
	require.Equal(t, `{"zone":"a"}`, page.Text(".self .metadata"))
	require.Contains(t, page.Text("#peers"), "store-1 "+nodes[1].Addr())
	require.Regexp(t, `(?s)get\s+1,200\s+0\s.*put\s+7\s+7\s`, page.Text("#actions tbody"))
	page.Wait(`[...document.querySelectorAll(".kind li b")].map(e => e.textContent).join() == "12,12,12,12,12"`)
	require.Equal(t, "12 of 60", page.Text(".kind dd"))
	picture("ready")

	finish, letFinish := context.WithCancel(ctx)
	defer letFinish()
	export := n.NewSink(func(context.Context, relays.Message) error {
		<-finish.Done()
		return nil
	}).Ref()
	for range 12 {
		require.NoError(t, export.Send(ctx, relays.Message{Action: "export"}))
	}
	left := make(chan error, 1)
	go func() { left <- n.Leave(ctx) }()
	page.Wait(`document.querySelector("#waits")?.textContent.includes("the handlers of its sinks") && document.querySelector("td.waiting")?.textContent == "11"`)
	require.Equal(t, "leaving", page.Text(".self .state"))
	picture("leaving")

	letFinish()
	require.NoError(t, <-left)
	page.Wait(`document.querySelector("#state").textContent == "closed"`)
	require.Empty(t, page.Errors())
}
