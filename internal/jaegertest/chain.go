package jaegertest

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// RequireChain wants exactly these spans, as "operation service", each the child of the one before.
func RequireChain(t *testing.T, trace Trace, want ...string) {
	t.Helper()
	var got []string
	parent := ""
	for _, span := range trace.Spans {
		got = append(got, span.Operation+" "+span.Service)
		require.Equal(t, parent, span.Parent, "%v", trace)
		require.Empty(t, span.Warnings)
		require.Equal(t, span.Operation == "relay.probefail", span.Failed())
		parent = span.ID
	}
	require.Equal(t, want, got)
}
