package topology

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// delayCell is an edge's delay as the file writes it.
type delayCell struct {
	text      string
	pos       int
	exact     bool // found under the very name asked for, not under another spelling of it
	byDefault bool
}

// delayCells collects the edges' delays while a file is parsed. They become times only at
// the end, since a default or a repeated edge may still change one.
type delayCells struct {
	cells  []delayCell // one for each edge
	source string      // what holds them, such as `column 3 ("km")`; "" until it is found
	others []string    // the first few other attributes, for the error about an unknown one
	rivals tally       // values that gave way to a later one for the same edge
	// commaIsDecimal says that 1,234 is not a thousand, as in a file with semicolons.
	commaIsDecimal bool
}

// isDelay tells whether an edge's attribute is the one asked for.
func (d *document) isDelay(attribute string) bool {
	c := d.delays
	if strings.EqualFold(attribute, d.opts.LinkDelay) {
		if c.source == "" || attribute == d.opts.LinkDelay {
			c.source = "the attribute " + excerpt(attribute)
		}
		return true
	}
	if len(c.others) <= namesListed && !slices.Contains(c.others, attribute) {
		c.others = append(c.others, attribute)
	}
	return false
}

// offerDelay puts an attribute's value into cell if it is the delay. The exact name wins over another letter case.
func (d *document) offerDelay(cell *delayCell, attribute, value string, pos int) {
	exact := attribute == d.opts.LinkDelay
	if !d.isDelay(attribute) || cell.exact && !exact {
		return
	}
	value = strings.TrimSpace(value)
	if cell.text != "" && cell.exact == exact && cell.text != value {
		if value == "" {
			return
		}
		d.delays.rivals.add(cell.pos)
	}
	*cell = delayCell{text: value, pos: pos, exact: exact}
}

// or returns c, or the default if c is empty.
func (c delayCell) or(byDefault delayCell) delayCell {
	if c.text == "" {
		return byDefault
	}
	return c
}

// setDelay gives an edge its delay, unless cell is empty.
func (d *document) setDelay(edge int, cell delayCell) {
	if cell.text != "" && d.err == nil {
		d.delays.cells[edge] = cell
	}
}

// setLastDelay gives the newest edge its delay, if delays are asked for.
func (d *document) setLastDelay(text string, pos int) {
	if d.delays != nil {
		d.setDelay(len(d.graph.Edges)-1, delayCell{text: text, pos: pos})
	}
}

// refuseDelays fails because the file has nothing under the name asked for.
func (d *document) refuseDelays(why string) {
	if d.err == nil {
		d.err = fmt.Errorf("--link-delay %s does not fit: %s", printable(d.opts.LinkDelay), why)
	}
}

// finishDelays returns the delay of each edge, and notes how they were read.
func (d *document) finishDelays() []time.Duration {
	c := d.delays
	switch {
	case c == nil || d.err != nil:
	case len(c.cells) == 0:
		d.refuseDelays("the file has no edges")
	case c.source == "" && len(c.others) == 0:
		d.refuseDelays("the edges have no attributes")
	case c.source == "":
		d.refuseDelays("the edges have the attributes " + listNames(c.others))
	default:
		return d.parseDelays()
	}
	return nil
}

func (d *document) parseDelays() []time.Duration {
	c := d.delays
	unit, _ := parseUnit(d.opts.LinkDelayUnit) // Options.normalised has checked it.
	parser := delayParser{unit: unit, commaIsDecimal: c.commaIsDecimal || slices.ContainsFunc(c.cells, provesDecimalComma)}
	delays, defaults := make([]time.Duration, len(c.cells)), 0
	for i, cell := range c.cells {
		var err error
		if delays[i], err = parser.parse(cell.text); err != nil {
			d.failDelay(i, err)
			return nil
		}
		if cell.byDefault {
			defaults++
		}
	}
	d.noteDelays(&parser)
	d.noteTally(c.rivals, "delay", "skipped %s of edges that have several; the last counts")
	if defaults > 0 {
		d.notef("the file's default delay for %s", plural(defaults, "edge"))
	}
	if pairs := pairsThatDiffer(d.graph.Edges, delays); pairs > 0 {
		d.notef("the least delay counts for %s whose edges differ", plural(pairs, "pair"))
	}
	return delays
}

func (d *document) failDelay(edge int, cause error) {
	c, e := d.delays, d.graph.Edges[edge]
	which := "the edge from " + excerpt(d.graph.Names[e.From]) + " to " + excerpt(d.graph.Names[e.To])
	if !errors.Is(cause, errNoDelay) {
		d.failf(c.cells[edge].pos, "the delay %s of %s %w", excerpt(c.cells[edge].text), which, cause)
		return
	}
	missing := 0
	for _, cell := range c.cells {
		if cell.text == "" {
			missing++
		}
	}
	d.failf(c.cells[edge].pos, "%s has no delay in %s (missing for %d of %s)", which, c.source, missing, plural(len(c.cells), "edge"))
}

func (d *document) noteDelays(p *delayParser) {
	note := "delays from " + d.delays.source
	switch unit := d.opts.LinkDelayUnit; {
	case !p.sawBare && unit != "":
		note += ", each with its own unit, so --link-delay-unit has no effect"
	case !p.sawBare:
		note += ", each with its own unit"
	case unit == "":
		note += ", bare numbers in ms (--link-delay-unit gives another unit)"
	default:
		note += ", bare numbers in units of " + unit
	}
	if p.sawComma {
		note += ", with decimal commas"
	}
	d.notef("%s", note)
}

// pairsThatDiffer counts the pairs of nodes that have edges with different delays, in either direction.
func pairsThatDiffer(edges []Edge, delays []time.Duration) int {
	seen, differ := make(map[uint64]time.Duration, len(edges)), map[uint64]bool{}
	for i, e := range edges {
		pair := pairKey(min(e.From, e.To), max(e.From, e.To))
		if before, repeated := seen[pair]; repeated && before != delays[i] {
			differ[pair] = true
		}
		seen[pair] = delays[i]
	}
	return len(differ)
}
