package browser

import (
	"bytes"
	"image/png"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/relay-overlay/relays/internal/jaegertest"
	"github.com/relay-overlay/relays/internal/testenv"
)

func TestViewTrace(t *testing.T) {
	j := jaegertest.Start(t)
	j.PostFile(t, filepath.Join(testenv.Root(t), "internal", "jaegertest", "testdata", "traces.jsonl"))
	page := ViewTrace(t, j, "0000000000000000a1a2a3a4a5a6a7a8")
	assert.Regexp(t, `(?s)alice\s*send.*bob\s*forward.*carol\s*deliver`, page.Text)
	_, err := png.Decode(bytes.NewReader(page.Screenshot))
	assert.NoError(t, err)
}
