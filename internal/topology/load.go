package topology

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Options steers reading. The zero value works everything out from the file. Errors and notes call
// each field by the flag given here.
type Options struct {
	// Seed fixes a generated graph.
	Seed uint64
	// Columns (--columns A,B) gives a table's two endpoint columns, by name or by number from 1.
	Columns [2]string
	// Format (--format) is one of [Formats].
	Format string
	// Header (--header) says whether a table's first row names its columns: "yes" or "no".
	Header string
	// Separator (--separator) is a table's separator: comma, semicolon, tab, space, pipe, or one character.
	Separator string
	// Labels (--labels) names the nodes of GML, GraphML, GEXF, Pajek and Rocketfuel's router maps by their
	// labels, not their ids.
	Labels bool
	// LinkDelay (--link-delay) says what fills [Reading.Delays]: a table's column, by name or by number
	// from 1, an attribute of the edges, or "value" for the entries of a matrix.
	LinkDelay string
	// LinkDelayUnit (--link-delay-unit) is the time that a delay of 1 without a unit stands for: ns, us,
	// ms, s, or a scale such as "5us" for a length in km. The default is ms.
	LinkDelayUnit string
	// Stdin is read for the source "-".
	Stdin io.Reader

	_ [0]func() // not comparable, so that later releases can add any field
}

// Reading tells how a source was understood.
type Reading struct {
	// Format is one of [Formats], or "generated".
	Format string
	// Notes lists, in a few words each, what was worked out, assumed or skipped.
	Notes []string
	// Delays has the delay of each edge, if [Options.LinkDelay] asked for them.
	Delays []time.Duration
}

// Load returns the graph that source stands for: a file, "-" for o.Stdin, or KIND:N for [Generate].
// A file that exists wins over a generator. Every error is one line that starts with the source.
func Load(source string, o Options) (*Graph, Reading, error) {
	switch {
	case source == "":
		return nil, Reading{}, errors.New("no topology given; name a file, - or KIND:N")
	case source == "-" && o.Stdin == nil:
		return nil, Reading{}, errors.New("standard input is not available")
	case source == "-":
		return Read(o.Stdin, "standard input", o)
	}
	f, err := os.Open(source)
	if err == nil {
		defer f.Close() //nolint:errcheck // only read
		return Read(f, source, o)
	}
	if _, statErr := os.Lstat(source); statErr == nil || !namesGenerator(source) {
		return nil, Reading{}, inFile(source, err)
	}
	g, err := generateSpec(source, o.Seed)
	if err != nil {
		return nil, Reading{}, err
	}
	if o.LinkDelay != "" || o.LinkDelayUnit != "" {
		return nil, Reading{}, inFile(source, errors.New("a generated graph has no delays to read; --link-delay and its unit need a topology file"))
	}
	return g, Reading{Format: "generated"}, nil
}

// namesGenerator tells an attempt at KIND:N from the path of a missing file.
func namesGenerator(source string) bool {
	kind, _, hasSize := strings.Cut(source, ":")
	return slices.Contains(Kinds(), strings.ToLower(kind)) ||
		hasSize && len(kind) > 1 && !strings.ContainsAny(source, `/\.`)
}

func generateSpec(source string, seed uint64) (*Graph, error) {
	kind, size, _ := strings.Cut(source, ":")
	if !slices.Contains(Kinds(), strings.ToLower(kind)) {
		return nil, inFile(source, fmt.Errorf("no such file, and %w", unknownChoice("kind", kind, Kinds())))
	}
	n, err := strconv.Atoi(strings.ReplaceAll(strings.TrimSpace(size), "_", ""))
	switch {
	case errors.Is(err, strconv.ErrRange) && n > 0:
		return nil, inFile(source, errNodes)
	case err != nil:
		return nil, inFile(source, fmt.Errorf("give the number of nodes in digits, as in %s:1000", kind))
	}
	return Generate(kind, n, seed)
}

// Read reads a graph from r. The name appears in errors, and its extension counts where the content doesn't tell the format.
func Read(r io.Reader, name string, o Options) (*Graph, Reading, error) {
	o, err := o.normalised()
	if err != nil {
		return nil, Reading{}, err
	}
	d, err := readDocument(r, o)
	if err != nil {
		return nil, Reading{}, inFile(name, err)
	}
	format := d.parse(name)
	if d.err == nil && len(d.graph.Names) == 0 {
		d.err = errors.New("the file holds no nodes")
	}
	delays := d.finishDelays()
	if d.err != nil {
		return nil, Reading{}, inFile(name, d.err)
	}
	return &Graph{Names: d.graph.Names, Edges: d.graph.Edges}, Reading{Format: format, Notes: d.notes, Delays: delays}, nil
}
