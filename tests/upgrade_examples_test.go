//go:build unix

package tests

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testnet"
)

// The examples stand for the programs that users wrote against the first release.
func TestTheExamplesOfTheFirstReleaseRunOnThisOne(t *testing.T) {
	t.Parallel()
	source, overlay := overlayFirstRelease(t, "examples", "testdata/first")
	examples, err := os.ReadDir(filepath.Join(source, "examples"))
	require.NoError(t, err)
	require.Len(t, examples, 5)
	for _, example := range examples {
		t.Run(example.Name(), func(t *testing.T) {
			pkg, binary := "./testdata/first/examples/"+example.Name(), filepath.Join(t.TempDir(), example.Name())
			if example.Name() == "kvstore" {
				build(t, "", nil, "-overlay", overlay, "-o", binary, pkg)
				useFirstKVStore(t, binary)
				return
			}
			// Neither vet nor a test can start in a directory that only an overlay has.
			mustRun(t, "", nil, "go", "test", "-c", "-vet=off", "-ldflags=-s -w", "-overlay", overlay, "-o", binary, pkg)
			out := mustRun(t, filepath.Join(source, "examples", example.Name()), nil, binary, "-test.v", "-test.timeout=5m")
			require.Contains(t, out, "--- PASS")
		})
	}
}

func useFirstKVStore(t *testing.T, binary string) {
	f := newKVFleet(t, binary, 10*time.Second)
	// That release's example has one certificate for both sides.
	f.certs = testnet.NewCA(t).WriteFiles("kvstore")
	a := f.start(anyPort)
	f.await(a, a.joined)
	b := f.start(anyPort, a)
	f.await(b, b.joined)
	for _, m := range []*kvMember{a, b} {
		f.until("both members are listed", func() bool {
			code, list := f.do(m, http.MethodGet, "/members", "")
			return code == http.StatusOK && strings.Contains(list, a.address+"\t") && strings.Contains(list, b.address+"\t")
		})
	}
	code, body := f.do(a, http.MethodPut, "/kv/greeting", "hello")
	require.Equal(t, http.StatusOK, code, body)
	for _, m := range []*kvMember{b, a} {
		code, body := f.do(m, http.MethodGet, "/kv/greeting", "")
		require.Equal(t, http.StatusOK, code, body)
		require.Equal(t, "hello", body)
	}
	f.terminate(a)
	f.terminate(b)
}
