//go:build unix

package tests

import (
	"fmt"
	"math"
	"net/http"
	"strings"
	"syscall"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func (f *kvFleet) api() {
	first := f.cluster(1)[0]
	f.conditions(first)
	f.sums(first)
	largest := strings.Repeat("x", relays.MaxBody)
	f.expect(first, http.StatusOK, "PUT /kv/large", largest)
	f.expect(first, http.StatusRequestEntityTooLarge, "PUT /kv/large", largest+"x")
	f.expect(first, http.StatusRequestEntityTooLarge, "PUT /kv/"+strings.Repeat("k", relays.MaxKey+1), "")
	empty := f.expect(first, http.StatusOK, "PUT /kv/empty", "")

	second := f.startWith([]string{"-name", "second"}, first)
	f.settle([]*kvMember{first, second})
	f.until("both list their halves", func() bool {
		_, list := f.do(first, http.MethodGet, "/members", "")
		return strings.Contains(list, first.address+"\t50.0%\t\"\"\n") && strings.Contains(list, second.address+"\t50.0%\t\"second\"\n")
	})

	// The values have now been encoded and decoded.
	f.terminate(first)
	assert.Equal(f, empty, f.expect(second, http.StatusOK, "GET /kv/empty", ""))
	assert.True(f, f.expect(second, http.StatusOK, "GET /kv/large", "").body == largest)
	f.terminate(second)

	// A key that starts again must not give its old ETag to another value.
	third := f.cluster(1)[0]
	f.expect(third, http.StatusOK, "PUT /kv/empty", "full")
	f.expect(third, http.StatusPreconditionFailed, "PUT /kv/empty", "", "If-Match", empty.etag)
	f.terminate(third)
}

// expect checks the status of a request such as "GET /kv/a". The header is pairs of a name and a value.
func (f *kvFleet) expect(m *kvMember, code int, request, body string, header ...string) kvAnswer {
	f.Helper()
	fields := http.Header{}
	for i := 0; i < len(header); i += 2 {
		fields.Add(header[i], header[i+1])
	}
	method, path, _ := strings.Cut(request, " ")
	a := f.request(m, method, path, body, fields)
	require.Equal(f, code, a.code, "%.80s %v: %.200v", request, header, a)
	return a
}

func (f *kvFleet) conditions(m *kvMember) {
	const ok, failed, put = http.StatusOK, http.StatusPreconditionFailed, "PUT /kv/a/b"
	f.expect(m, failed, put, "x", "If-Match", "*")
	f.expect(m, http.StatusNotFound, "GET /kv/a/b", "")
	old := f.expect(m, ok, put, "", "If-None-Match", "*").etag
	f.expect(m, failed, put, "x", "If-None-Match", "*")
	etag := f.expect(m, ok, put, "one", "If-Match", old).etag
	for _, stale := range []string{old, "W/" + etag, strings.Trim(etag, `"`), ""} {
		f.expect(m, failed, put, "x", "If-Match", stale)
	}
	f.expect(m, failed, put, "x", "If-None-Match", old+", W/"+etag)
	f.expect(m, failed, put, "x", "If-Match", etag, "If-None-Match", "*")
	f.expect(m, http.StatusBadRequest, put+"?async", "x", "If-Match", etag)
	assert.Equal(f, kvAnswer{code: ok, body: "one", etag: etag}, f.expect(m, ok, "GET /kv/a/b", ""))

	f.expect(m, ok, put, "one", "If-Match", old+", "+etag)
	f.expect(m, ok, put, "one", "If-Match", old, "If-Match", etag)
	f.expect(m, ok, put, "one", "If-None-Match", old)
	f.expect(m, ok, put, "two", "If-Match", "*")
}

func (f *kvFleet) sums(m *kvMember) {
	for _, body := range []string{"", "one", "1.5", "0x10", "9223372036854775808"} {
		f.expect(m, http.StatusBadRequest, "POST /add/sum", body)
	}
	f.expect(m, http.StatusNotFound, "GET /kv/sum", "")
	assert.Equal(f, "5", f.expect(m, http.StatusOK, "POST /add/sum", "5\n").body)
	assert.Equal(f, "-2", f.expect(m, http.StatusOK, "POST /add/sum", "-7").body)
	for _, c := range []struct{ value, amount, complaint string }{
		{"", "1", "no decimal"},
		{"text", "1", "no decimal"},
		{fmt.Sprint(int64(math.MaxInt64)), "1", "does not fit"},
		{fmt.Sprint(int64(math.MinInt64)), "-1", "does not fit"},
	} {
		f.expect(m, http.StatusOK, "PUT /kv/sum", c.value)
		assert.Contains(f, f.expect(m, http.StatusConflict, "POST /add/sum", c.amount).body, c.complaint)
		assert.Equal(f, c.value, f.expect(m, http.StatusOK, "GET /kv/sum", "").body)
	}
}

// unknownOutcome has a member give up on leaving while a paused holder has its call. That
// call is answered, and not with 503, since the holder could still have applied it.
func (f *kvFleet) unknownOutcome() {
	holder := f.start(anyPort)
	caller := f.startWith([]string{"-grace", "100ms"}, holder)
	var key string
	for candidate, m := range f.fill(f.grow([]*kvMember{caller, holder}, 2)) {
		if m == holder {
			key = candidate
		}
	}
	f.freeze(holder)
	answer := make(chan kvAnswer, 1)
	go func() { answer <- f.request(caller, http.MethodPut, "/kv/"+key, "late", nil) }()
	f.until("the call is open", func() bool { return f.status(caller).Calls > 0 })
	f.signal(syscall.SIGTERM, caller)
	a := <-answer
	assert.Equal(f, http.StatusBadGateway, a.code, "%v", a)
	<-caller.exited
	assert.Error(f, caller.err)
}
