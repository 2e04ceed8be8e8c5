package statuspage_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/e2e/internal/browser"
	"github.com/relay-overlay/relays/internal/measure"
	"github.com/relay-overlay/relays/internal/statuspage"
	"github.com/relay-overlay/relays/internal/testenv/samplepage"
)

// reader has a browser, and a server whose snapshot it sets.
type reader struct {
	*browser.Page
	t        *testing.T
	url      string
	snapshot atomic.Pointer[statuspage.Snapshot] // nil while a proxy answers for a node that is down
}

func newReader(t *testing.T) *reader {
	r, mux := &reader{t: t}, http.NewServeMux()
	mux.Handle("/deep/in/a/service", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if s := r.snapshot.Load(); s != nil {
			statuspage.Handler(func() statuspage.Snapshot { return *s }).ServeHTTP(w, request)
		} else {
			http.Error(w, "no upstream", http.StatusBadGateway)
		}
	}))
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	r.Page, r.url = browser.Start(t), server.URL+"/deep/in/a/service?a=b"
	return r
}

func (r *reader) open(s statuspage.Snapshot) {
	r.snapshot.Store(&s)
	r.Visit(r.url)
}

func (r *reader) number(expression string) int { return browser.Eval[int](r.Page, expression) }

func (r *reader) fitsEveryWidth() {
	for _, width := range []int{320, 500, 780, 1280} {
		r.Resize(width, 900)
		require.LessOrEqual(r.t, r.number("document.documentElement.scrollWidth"), width)
		require.Zero(r.t, r.number(`[...document.querySelectorAll("h1, h2, td, li, .notice")].filter(e => e.scrollWidth > e.clientWidth + 1).length`), "cut off at %d", width)
	}
}

// One browser serves all the steps, since starting it costs more than they do.
func TestPage(t *testing.T) {
	r := newReader(t)
	for _, step := range []func(*reader){anyBytesStayText, kindsHaveCards, aPartialViewHasNoShares, aLargeClusterFits, theColoursFollowTheReader, aRefreshKeepsTheReadersPlace} {
		step(r)
		require.Empty(t, r.Errors())
	}
	aNodeThatIsDownIsMarked(r)
	for _, url := range r.Requests() {
		require.Contains(t, []string{r.url, "data:,"}, url)
	}
	thePolicyStopsInjectedCode(r)
}

func anyBytesStayText(r *reader) {
	const markup = `</title></script><img src=x onerror="throw 1">&amp;{{.}}`
	long := strings.Repeat("W", 4096)
	for text, want := range map[string]string{markup: markup, "a\x00\r\n\u202eb\xff": `a\x00\r\n\u202eb\xff`, long: long} {
		r.open(statuspage.Snapshot{
			Name: text, Address: text, Cluster: text, State: "leaving", WaitsFor: text, Peers: []string{text}, Carried: []string{text},
			Members: []statuspage.Member{{Name: text, Address: text, Metadata: text, State: "leaving"}},
			Now:     []statuspage.Counter{{Caption: "Unacknowledged", Value: 1_234_567}},
			Events:  []statuspage.Counter{{Caption: "Messages dropped", Value: 123_456_789_012}},
			Actions: []measure.Total{{Action: text, Calls: 123_456_789_012, Errors: 1_234_567, Time: time.Hour, Queued: 1024}},
			Kinds:   []statuspage.Kind{{Name: text, Stored: true, StoreError: text, Given: 123_456_789_012, Hosts: []statuspage.Host{{Name: text}}}},
		})
		for _, selector := range []string{
			"#name", "header p bdi", "#waits b", "td.action", "#peers li b", "#peers li > bdi", "td.name bdi", "td.address bdi", ".metadata > bdi, details > bdi",
			".kind h2 bdi", ".kind .notice b", ".kind li bdi",
		} {
			require.Equal(r.t, want, r.Text(selector), selector)
		}
		require.Contains(r.t, r.Text("title"), want)
		require.Zero(r.t, r.number("document.images.length"))
		r.number(`document.querySelectorAll("details").forEach(e => e.open = true), 0`)
		r.fitsEveryWidth()
	}
}

func kindsHaveCards(r *reader) {
	const maxHosts = 100
	s := samplepage.Cluster(2)
	r.open(s)
	require.Zero(r.t, r.number(`document.querySelectorAll(".kind").length`))

	hosts := []statuspage.Host{{ID: s.ID, Name: "z", Shards: 1024}}
	for i := range maxHosts + 5 {
		hosts = append(hosts, statuspage.Host{Name: fmt.Sprintf("host-%03d", i), Shards: 9})
	}
	s.Kinds = []statuspage.Kind{
		{Name: "cart", Shards: 4096, Held: 1024, Entities: 56_789, Unmerged: 7, Taking: 1, Giving: 2, Taken: 3, Given: 4, Hosts: hosts},
		{Name: "account", Stored: true, StoreError: "connection refused"},
	}
	r.open(s)
	words := func(selector string) string { return strings.Join(strings.Fields(r.Text(selector)), " ") }
	require.Regexp(r.t, `^Shards held ?1,024 of 4,096 Entities in memory ?56,789 Shards moving now ?1 in 2 out Shards moved so far ?3 in 4 out Unmerged entities ?7$`, words(".kind dl"))
	require.Equal(r.t, 2, r.number(`document.querySelectorAll(".kind .waiting").length`))
	require.Equal(r.t, "host-000 9", words(".kind li"))
	require.Equal(r.t, "z 1,024 this node", words(".kind li:last-child"))
	require.Equal(r.t, "And 5 more.", words(".kind .omitted"))
	require.Equal(r.t, "account entities, kept in a store", words(".kind + .kind h2"))
	require.Equal(r.t, "This node cannot use the store: connection refused", words(".kind .notice"))
	r.fitsEveryWidth()
}

func aPartialViewHasNoShares(r *reader) {
	s := samplepage.Cluster(2)
	s.Partial = true
	r.open(s)
	require.Contains(r.t, r.Text("#partial"), "shares are unknown")
	require.Equal(r.t, "–", r.Text(".self .share"))
}

func aLargeClusterFits(r *reader) {
	s := samplepage.Cluster(200)
	for i := range s.Members {
		s.Members[i].Metadata = strings.Repeat("x", 4096)
	}
	r.open(s)
	require.Equal(r.t, 200, r.number(`document.querySelectorAll("#members tbody tr").length`))
	require.Equal(r.t, "node-199 this node", r.Text(".self .name"))
	require.Equal(r.t, "0.50%", r.Text(".self .share"))
	r.fitsEveryWidth()
	require.Less(r.t, r.number(`document.querySelector(".self").offsetHeight`), 60, "long metadata is folded")
}

func theColoursFollowTheReader(r *reader) {
	const background = "getComputedStyle(document.body).backgroundColor"
	r.PreferScheme("light")
	light := browser.Eval[string](r.Page, background)
	r.PreferScheme("dark")
	require.NotEqual(r.t, light, browser.Eval[string](r.Page, background))
}

func aRefreshKeepsTheReadersPlace(r *reader) {
	s := *r.snapshot.Load()
	// One script finds and opens it, since a refresh may replace the element between two steps.
	r.number(`(e => (e.focus(), e.click(), 0))(document.querySelector(".self summary"))`)
	scrolled := r.number("Math.round(scrollY)")
	require.Positive(r.t, scrolled)
	s.State = "leaving"
	r.snapshot.Store(&s)
	r.Wait(`document.querySelector("#state").textContent == "leaving"`)
	require.Contains(r.t, r.Text("title"), "leaving")
	require.Equal(r.t, scrolled, r.number("Math.round(scrollY)"))
	require.True(r.t, browser.Eval[bool](r.Page, `document.activeElement.matches(".self details[open] summary")`))
}

func aNodeThatIsDownIsMarked(r *reader) {
	r.open(samplepage.Cluster(2))
	r.snapshot.Store(nil)
	r.Wait(`!document.querySelector("#stale").hidden`)
	require.Equal(r.t, "node-1", r.Text("#name"))
	r.snapshot.Store(new(samplepage.Cluster(3)))
	r.Wait(`document.querySelector("#stale").hidden`)
	require.Equal(r.t, "node-2", r.Text("#name"))
}

func thePolicyStopsInjectedCode(r *reader) {
	for element, directive := range map[string]string{"script": "script-src-elem", "style": "style-src-elem"} {
		require.Equal(r.t, directive, browser.Eval[string](r.Page, fmt.Sprintf(`new Promise(done => {
			document.addEventListener("securitypolicyviolation", e => done(e.effectiveDirective));
			document.body.append(Object.assign(document.createElement(%q), {textContent: "{}"}));
		})`, element)))
	}
}
