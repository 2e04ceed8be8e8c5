package browser

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRecordsErrorsAndRequests(t *testing.T) {
	p := Start(t)
	open := func(html string) {
		path := filepath.Join(t.TempDir(), "a page.html")
		require.NoError(t, os.WriteFile(path, []byte(html), 0o600))
		p.Open(path)
	}

	open(`<p id=a>quiet</p><script>console.log("fine")</script>`)
	require.Equal(t, "quiet", p.Text("#a"))
	require.Empty(t, p.Errors())
	require.Empty(t, p.Requests())

	open(`<meta http-equiv=Content-Security-Policy content="style-src 'none'"><style>p{}</style>
		<img src=absent.png><script>console.error("logged"); throw new Error("thrown")</script>`)
	p.Wait(`document.images[0].complete`)
	for _, want := range []string{"logged", "thrown", "Content Security Policy"} {
		require.Contains(t, strings.Join(p.Errors(), "\n"), want)
	}
	require.Len(t, p.Requests(), 1)
	require.Contains(t, p.Requests()[0], "absent.png")
}
