package testnet

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Stream is the frames of one recorded stream: the dialer's, then the listener's.
type Stream [2][][]byte

// ReadRecording reads a file with a line for each frame: the number of its stream
// from 1, "dialer" or "listener", and its bytes in hex.
func ReadRecording(t testing.TB, path string) (streams []Stream) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		var (
			n      int
			sender string
			frame  []byte
		)
		_, err := fmt.Sscanf(line, "%d %s %x", &n, &sender, &frame)
		require.NoError(t, err)
		for len(streams) < n {
			streams = append(streams, Stream{})
		}
		side := 0
		if sender == "listener" {
			side = 1
		}
		streams[n-1][side] = append(streams[n-1][side], frame)
	}
	require.NotEmpty(t, streams)
	return streams
}
