package topology

import (
	"os"
	"strings"
)

// ReadNames reads a list of g's nodes, one name a line, and returns their indexes.
func ReadNames(path string, g *Graph) ([]int, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, inFile(path, err)
	}
	defer f.Close() //nolint:errcheck // only read
	d, err := readDocument(f, Options{})
	if err != nil {
		return nil, inFile(path, err)
	}
	index := make(map[string]int, len(g.Names))
	for v, name := range g.Names {
		index[name] = v
	}
	var nodes []int
	for d.more() {
		at := d.pos
		name := strings.TrimSpace(d.line())
		if v, ok := index[name]; ok {
			nodes = append(nodes, v)
			delete(index, name)
		} else if name != "" {
			d.failf(at, "the topology has no node %s", excerpt(name))
			return nil, inFile(path, d.err)
		}
	}
	return nodes, nil
}
