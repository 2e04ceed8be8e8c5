package topology

import (
	"path/filepath"
	"strings"
)

const (
	formatEdgeList = "edgelist"
	formatCSV      = "csv"
	formatTSV      = "tsv"
	formatGraphML  = "graphml"
	formatDOT      = "dot"
	formatJSON     = "json"
)

// Formats lists the values of [Options.Format].
func Formats() []string { return []string{formatEdgeList} }

func (o Options) normalised() (Options, error) { return o, nil }

func formatOfExtension(name string) string {
	switch ext := strings.TrimPrefix(filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz")), "."); ext {
	case "txt", "edges", "edgelist", "el":
		return formatEdgeList
	case "gv":
		return formatDOT
	default:
		return ext
	}
}

func (d *document) parse(string) string {
	for d.more() {
		at := d.pos
		switch f := strings.Fields(d.line()); {
		case len(f) == 0 || f[0][0] == '#' || f[0][0] == '%':
		case len(f) == 1:
			d.node(f[0], at)
		default:
			d.edge(d.node(f[0], at), d.node(f[1], at), at)
		}
	}
	return formatEdgeList
}
