package topology

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// sketch writes a graph as its edges and then its isolated nodes: "a>b, b>c, d".
func sketch(g *Graph) string {
	var parts []string
	for _, e := range g.Edges {
		parts = append(parts, g.Names[e.From]+">"+g.Names[e.To])
	}
	for _, v := range g.isolated() {
		parts = append(parts, g.Names[v])
	}
	return strings.Join(parts, ", ")
}

// A readCase is a file with either the graph that it holds or a part of its error.
type readCase struct {
	name, text string
	opts       Options
	want       string
	note       string // a part of some note
	err        string
}

func (c readCase) check(t *testing.T, file string) Reading {
	t.Helper()
	g, reading, err := Read(strings.NewReader(c.text), file, c.opts)
	if c.err != "" {
		require.ErrorContains(t, err, c.err)
		require.NotContains(t, err.Error(), "\n")
		require.True(t, strings.HasPrefix(err.Error(), file+": "), "%q should name the file", err)
		return reading
	}
	require.NoError(t, err)
	require.Equal(t, c.want, sketch(g), "notes: %q", reading.Notes)
	require.Contains(t, strings.Join(reading.Notes, "\n"), c.note)
	return reading
}

// checkFormat reads each case under the format's extension, and the good ones also by content alone.
func checkFormat(t *testing.T, format string, cases []readCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			if c.check(t, "net."+format); c.err == "" {
				require.Equal(t, format, c.check(t, "net").Format)
			}
		})
	}
}

func checkTables(t *testing.T, cases []readCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) { c.check(t, "net") })
	}
}

func gzipped(t testing.TB, text string) string {
	var out bytes.Buffer
	z := gzip.NewWriter(&out)
	_, err := z.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, z.Close())
	return out.String()
}

func tempFile(t testing.TB, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
