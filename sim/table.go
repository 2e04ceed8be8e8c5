package sim

import (
	"cmp"
	"encoding/csv"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/topology"
)

// cell is one figure of a run, under its column's name.
type cell struct{ name, value string }

func whole[N int | int64 | uint64](name string, n N) cell {
	return cell{name, strconv.FormatUint(uint64(n), 10)}
}

func fraction(name string, x float64) cell { return cell{name, strconv.FormatFloat(x, 'g', -1, 64)} }

// textCell keeps a spreadsheet from taking the text for a formula.
func textCell(name, text string) cell { return cell{name, topology.EscapeFormula(text)} }

// WriteCSV writes a header and a row for each run: the parameters, the seed,
// the verdict, the figures, the run's own measures, those of its graph, and the graph's file.
func (t *Table) WriteCSV(w io.Writer) error {
	measured := map[string]bool{}
	for _, row := range t.Rows {
		for name := range row.Result.Measures {
			measured[name] = true
		}
	}
	measures := slices.Sorted(maps.Keys(measured))
	header := slices.Clone(t.Parameters)
	for _, c := range (Row{Result: &Result{}}).cells(measures) {
		for slices.Contains(header, c.name) {
			c.name += "_" // a parameter has the name
		}
		header = append(header, c.name)
	}
	records := [][]string{escaped(header)}
	for _, row := range t.Rows {
		record := escaped(row.Values)
		for _, c := range row.cells(measures) {
			record = append(record, c.value)
		}
		records = append(records, record)
	}
	return csv.NewWriter(w).WriteAll(records)
}

func escaped(texts []string) []string {
	cells := make([]string, len(texts))
	for i, text := range texts {
		cells[i] = topology.EscapeFormula(text)
	}
	return cells
}

func (row Row) cells(measures []string) []cell {
	return append(row.Result.cells(measures), textCell("graph_file", row.GraphFile))
}

func (r *Result) cells(measures []string) []cell {
	cells := []cell{
		whole("seed", r.Seed), {"verdict", string(r.Verdict)},
		whole("processes", r.Processes), whole("links", r.Links), whole("leaving", r.Leaving), whole("joined", r.Joined),
		whole("stopped", r.Stopped), whole("layers_shut_down", r.LayersShutDown),
		whole("components_before", r.ComponentsBefore), whole("components_after", r.ComponentsAfter),
		whole("messages_sent", r.Messages.Sent), whole("messages_delivered", r.Messages.Delivered),
		whole("messages_duplicated", r.Messages.Duplicated), whole("messages_dropped", r.Messages.Dropped),
		whole("messages_excused", r.Messages.Excused), whole("excused_splits", r.ExcusedSplits),
		whole("max_degree_before", r.MaxDegreeBefore), whole("max_degree_after", r.MaxDegreeAfter),
		fraction("departure_delays", r.DepartureDelays),
		{"legal", strconv.FormatBool(r.Legal)}, fraction("delays_to_legal", r.DelaysToLegal), whole("repairs", sum(r.Repairs)),
		whole("layer_messages", sum(r.LayerMessages)),
	}
	for _, kind := range slices.Sorted(maps.Keys(messagesByKind(&observe.Counts{}))) {
		cells = append(cells, whole(strings.ReplaceAll(kind, "-", "_"), r.LayerMessages[kind]))
	}
	o := cmp.Or(r.Overlay, &OverlayResult{})
	for _, c := range []cell{
		{"formed", strconv.FormatBool(o.Formed)}, fraction("delays_to_form", o.DelaysToForm),
		whole("messages_to_form", o.MessagesToForm), fraction("mean_hops", o.MeanHops), whole("max_hops", o.MaxHops),
	} {
		if r.Overlay == nil {
			c.value = "" // a 0 would pass for a measurement
		}
		cells = append(cells, c)
	}
	cells = append(cells,
		fraction("clock_seconds", r.ClockSeconds), fraction("wall_seconds", r.WallSeconds),
		cell{"digest", r.Digest}, textCell("violations", strings.Join(r.Violations, "; ")))
	for _, name := range measures {
		if x, ok := r.Measures[name]; ok {
			cells = append(cells, fraction(name, x))
		} else {
			cells = append(cells, cell{name: name})
		}
	}
	// New columns go last, since a program may read the others by their position.
	cells = append(cells,
		whole("damage_crashes", r.Damage.Crashes), whole("damage_restarts", r.Damage.Restarts), whole("damage_lost_leases", r.Damage.LostLeases),
		whole("damage_expulsions", r.Damage.Expulsions), whole("damage_splits", r.Damage.Splits), whole("damage_lost_messages", r.Damage.LostMessages))
	return append(cells, r.GraphMeasures.cells()...)
}

func sum(counts map[string]int64) (total int64) {
	for _, n := range counts {
		total += n
	}
	return total
}
