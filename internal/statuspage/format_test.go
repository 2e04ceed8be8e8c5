package statuspage

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/relay-overlay/relays/internal/measure"
)

func TestWhatCannotBeSeenIsEscaped(t *testing.T) {
	for text, want := range map[string]string{
		`{"zone":"ü 東"}`:       `{"zone":"ü 東"}`,
		"a\x00\n\x1b\x7f":      `a\x00\n\x1b\x7f`,
		"\u202eab\u2066\u200b": `\u202eab\u2066\u200b`,
		"\xff\xe2\"\x80":       `\xff\xe2"\x80`,
		`\xff`:                 `\\xff`,
	} {
		assert.Equal(t, want, visible(text))
	}
}

func TestOnlyALongTextIsAbridged(t *testing.T) {
	assert.Empty(t, abridged(strings.Repeat("é", 80)))
	assert.Equal(t, strings.Repeat("é", 40)+"…", abridged(strings.Repeat("é", 81)))
}

func TestNumbersAreReadable(t *testing.T) {
	assert.Equal(t, []string{"0", "999", "1,000", "12,345,678"}, []string{count(0), count(999), count(1000), count(12345678)})
	assert.Equal(t, []string{"0.00%", "<0.01%", "100.00%"}, []string{percent(0), percent(1e-9), percent(1)})
	for total, want := range map[time.Duration]string{600: "0.3 µs", 5 * time.Millisecond: "2.5 ms", time.Minute: "30.0 s"} {
		assert.Equal(t, want, mean(measure.Total{Calls: 2, Time: total}))
	}
	assert.Equal(t, "–", mean(measure.Total{Queued: 1}))
}
