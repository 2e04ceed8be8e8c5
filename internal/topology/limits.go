package topology

import (
	"errors"
	"fmt"
	"time"
)

const (
	maxNodes     = 20_000_000
	maxEdges     = 100_000_000
	maxBytes     = 2<<30 - 1 // of a file, after decompression
	maxNameBytes = 64 << 10
	maxDepth     = 1000
	maxColumns   = 100_000

	// A compressed file may expand to freeExpansion bytes, and beyond that by a factor of maxExpansion.
	freeExpansion = 32 << 20
	maxExpansion  = 200
)

// MaxDelay is the longest delay of an edge.
const MaxDelay = time.Hour

// ErrTooLarge is wrapped by every error about a limit of size or nesting.
var ErrTooLarge = errors.New("over the limit")

var (
	errNodes   = fmt.Errorf("%w of %d nodes", ErrTooLarge, maxNodes)
	errEdges   = fmt.Errorf("%w of %d edges", ErrTooLarge, maxEdges)
	errBytes   = fmt.Errorf("%w of 2 GiB for a file", ErrTooLarge)
	errName    = fmt.Errorf("a node name is %w of %d bytes", ErrTooLarge, maxNameBytes)
	errDepth   = fmt.Errorf("nesting is %w of %d levels", ErrTooLarge, maxDepth)
	errColumns = fmt.Errorf("%w of %d columns", ErrTooLarge, maxColumns)
	errBomb    = fmt.Errorf("expansion is %w of %d times the compressed size; unpack the file first if it is genuine",
		ErrTooLarge, maxExpansion)
)
