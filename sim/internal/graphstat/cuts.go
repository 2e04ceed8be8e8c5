package graphstat

// Cuts says how a graph hangs together.
type Cuts struct {
	// Components counts isolated nodes too. Largest is the number of nodes in the largest.
	Components, Largest int
	// Bridges and CutVertices are the links and nodes whose loss would add a component.
	Bridges, CutVertices int

	component []int32 // of each node
}

// Cuts makes one depth-first search, with Tarjan's low points. It keeps a stack
// of its own, since a path may have a million nodes.
func (g *Graph) Cuts() Cuts {
	type visit struct {
		node int32
		next int32 // the place of the next neighbour to look at
		cut  int32 // the subtrees that hang on this node alone
	}
	var (
		c     = Cuts{component: make([]int32, g.Nodes())}
		order = make([]int32, g.Nodes()) // from 1, in which the nodes are found
		low   = make([]int32, g.Nodes()) // the least order next to a node's subtree
		found int32
		path  []visit
	)
	enter := func(v int32) {
		found++
		order[v], low[v], c.component[v] = found, found, int32(c.Components)
		path = append(path, visit{node: v})
	}
	for root := range int32(g.Nodes()) {
		if order[root] != 0 {
			continue
		}
		for enter(root); ; {
			top := &path[len(path)-1]
			v := top.node
			if neighbours := g.neighbours(v); int(top.next) < len(neighbours) {
				w := neighbours[top.next]
				if top.next++; order[w] == 0 {
					enter(w)
				} else if v == root || w != path[len(path)-2].node {
					low[v] = min(low[v], order[w])
				}
				continue
			}
			// The root has nothing above it to part a single subtree from.
			if top.cut > 1 || top.cut == 1 && v != root {
				c.CutVertices++
			}
			if path = path[:len(path)-1]; v == root {
				break
			}
			parent := &path[len(path)-1]
			low[parent.node] = min(low[parent.node], low[v])
			if low[v] >= order[parent.node] {
				parent.cut++
			}
			if low[v] > order[parent.node] {
				c.Bridges++
			}
		}
		c.Components++
		c.Largest = max(c.Largest, int(found-order[root])+1)
	}
	return c
}
