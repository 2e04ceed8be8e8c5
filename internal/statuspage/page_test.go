package statuspage

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/measure"
	"github.com/relay-overlay/relays/internal/testenv/browser"
)

// reader has a browser, and a server whose snapshot it sets.
type reader struct {
	*browser.Page
	t        *testing.T
	url      string
	snapshot atomic.Pointer[Snapshot] // nil while a proxy answers for a node that is down
}

func newReader(t *testing.T) *reader {
	r, mux := &reader{t: t}, http.NewServeMux()
	mux.Handle("/deep/in/a/service", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if s := r.snapshot.Load(); s != nil {
			Handler(func() Snapshot { return *s }).ServeHTTP(w, request)
		} else {
			http.Error(w, "no upstream", http.StatusBadGateway)
		}
	}))
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	r.Page, r.url = browser.Start(t), server.URL+"/deep/in/a/service?a=b"
	return r
}

func (r *reader) open(s Snapshot) {
	r.snapshot.Store(&s)
	r.Visit(r.url)
}

func (r *reader) number(expression string) int { return browser.Eval[int](r.Page, expression) }

func (r *reader) fitsEveryWidth() {
	for _, width := range []int{320, 500, 780, 1280} {
		r.Resize(width, 900)
		require.LessOrEqual(r.t, r.number("document.documentElement.scrollWidth"), width)
		require.Zero(r.t, r.number(`[...document.querySelectorAll("h1, td, li")].filter(e => e.scrollWidth > e.clientWidth + 1).length`), "cut off at %d", width)
	}
}

// One browser serves all the steps, since starting it costs more than they do.
func TestPage(t *testing.T) {
	r := newReader(t)
	for _, step := range []func(*reader){anyBytesStayText, aPartialViewHasNoShares, aLargeClusterFits, theColoursFollowTheReader, aRefreshKeepsTheReadersPlace} {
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
		r.open(Snapshot{
			Name: text, Address: text, Cluster: text, State: "leaving", WaitsFor: text, Peers: []string{text}, Carried: []string{text},
			Members: []Member{{Name: text, Address: text, Metadata: text, State: "leaving"}},
			Now:     []Counter{{"Unacknowledged", 1_234_567}},
			Events:  []Counter{{"Messages dropped", 123_456_789_012}},
			Actions: []measure.Total{{Action: text, Calls: 123_456_789_012, Errors: 1_234_567, Time: time.Hour, Queued: 1024}},
		})
		for _, selector := range []string{
			"#name", "header p bdi", "#waits b", "td.action", "#peers li b", "#peers li > bdi", "td.name bdi", "td.address bdi", ".metadata > bdi, details > bdi",
		} {
			require.Equal(r.t, want, r.Text(selector), selector)
		}
		require.Contains(r.t, r.Text("title"), want)
		require.Zero(r.t, r.number("document.images.length"))
		r.number(`document.querySelectorAll("details").forEach(e => e.open = true), 0`)
		r.fitsEveryWidth()
	}
}

func aPartialViewHasNoShares(r *reader) {
	s := cluster(2)
	s.Partial = true
	r.open(s)
	require.Contains(r.t, r.Text("#partial"), "shares are unknown")
	require.Equal(r.t, "–", r.Text(".self .share"))
}

func aLargeClusterFits(r *reader) {
	s := cluster(200)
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
	r.Type(".self summary", " ")
	scrolled := r.number("Math.round(scrollY)")
	require.Positive(r.t, scrolled)
	s.State = "leaving"
	r.snapshot.Store(&s)
	r.Wait(`document.querySelector("#state").textContent == "leaving"`)
	require.Contains(r.t, r.Text("title"), "leaving")
	require.Equal(r.t, scrolled, r.number("Math.round(scrollY)"))
	require.Equal(r.t, 1, r.number(`document.querySelectorAll(".self details[open] summary:focus").length`))
}

func aNodeThatIsDownIsMarked(r *reader) {
	r.open(cluster(2))
	r.snapshot.Store(nil)
	r.Wait(`!document.querySelector("#stale").hidden`)
	require.Equal(r.t, "node-1", r.Text("#name"))
	r.snapshot.Store(new(cluster(3)))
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
