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
	maxFields    = maxNodes // on a line of a format that lineReader walks

	// A count may add this many nodes that no line names, or one for each byte of the file if that is more.
	maxUnnamedNodes = 1_000_000

	// A format without a fixed first line must show itself within this many lines, comments aside, and this many bytes.
	sniffedLines = 50
	sniffedBytes = 1 << 20

	// A compressed file may expand to freeExpansion bytes, and beyond that by a factor of maxExpansion.
	freeExpansion = 32 << 20
	maxExpansion  = 200
)

// MaxDelay is the longest delay of an edge.
const MaxDelay = time.Hour

// ErrTooLarge is wrapped by every error about a limit of size or nesting.
var ErrTooLarge = errors.New("over the limit")

var (
	errNodes        = fmt.Errorf("%w of %d nodes", ErrTooLarge, maxNodes)
	errEdges        = fmt.Errorf("%w of %d edges", ErrTooLarge, maxEdges)
	errBytes        = fmt.Errorf("%w of 2 GiB for a file", ErrTooLarge)
	errName         = fmt.Errorf("a node name is %w of %d bytes", ErrTooLarge, maxNameBytes)
	errDepth        = fmt.Errorf("nesting is %w of %d levels", ErrTooLarge, maxDepth)
	errColumns      = fmt.Errorf("%w of %d columns", ErrTooLarge, maxColumns)
	errFields       = fmt.Errorf("a line is %w of %d fields", ErrTooLarge, maxFields)
	errUnnamedNodes = fmt.Errorf("the count is %w of %d nodes that no line names", ErrTooLarge, maxUnnamedNodes)
	errBomb         = fmt.Errorf("expansion is %w of %d times the compressed size; unpack the file first if it is genuine",
		ErrTooLarge, maxExpansion)
)
