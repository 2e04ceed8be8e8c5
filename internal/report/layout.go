package report

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
)

// Positions are complex numbers, in units of about one link's length.

// aspect is the width of the picture over its height.
const aspect = 1.6

// layout places the nodes at non-negative coordinates, the same way every time.
func layout(g graph) []complex128 {
	components, index := g.components(), allUnreached(len(g))
	drawings := make([][]complex128, len(components))
	for i, nodes := range components {
		drawings[i] = drawComponent(g.induced(nodes, index), len(g))
	}
	pack(drawings)
	positions := make([]complex128, len(g))
	for i, nodes := range components {
		for j, v := range nodes {
			positions[v] = drawings[i][j]
		}
	}
	return positions
}

// drawComponent draws a connected graph whose node 0 has the highest degree,
// as a part of a picture of total nodes.
func drawComponent(g graph, total int) []complex128 {
	n, ends := len(g), 0
	for _, neighbours := range g {
		ends += len(neighbours)
	}
	tree := ends == 2*(n-1)
	switch {
	case len(g[0]) <= 2 && tree:
		return snake(g.walk(slices.IndexFunc(g, func(neighbours []int32) bool { return len(neighbours) < 2 })))
	case len(g[0]) == 2:
		return circle(g.walk(0))
	case len(g[0]) == n-1 && n > 60:
		return sunflower(n)
	case tree && (n > 300 || len(g[0]) == n-1):
		return radial(g)
	}
	return drawMesh(g, total)
}

// drawMesh draws a connected graph of no special form.
func drawMesh(g graph, total int) []complex128 {
	n, hops := float64(len(g)), allUnreached(len(g))
	g.search(0, hops)
	smallWorld := float64(slices.Max(hops)) < math.Log2(n)
	rng := rand.New(rand.NewPCG(1, uint64(len(g))))
	var p []complex128
	if smallWorld && n > 600 {
		p = forceLayout(g, rng)
		evenOut(p)
	} else {
		p = stressLayout(g, total, rng)
	}
	turnToFit(p)
	_, size := bounds(p)
	// Nodes that are all a few links apart need more room than that.
	grow, widen := max(1, 1.4*math.Sqrt(n/(max(real(size), 1)*max(imag(size), 1)))), 1.0
	if smallWorld && n > 60 && 2*len(g) > total {
		// A round tangle has no shape to lose, so it may fill the picture.
		widen = max(1, aspect*imag(size)/real(size))
	}
	for i, z := range p {
		p[i] = complex(real(z)*grow*widen, imag(z)*grow)
	}
	separate(p, rng)
	return p
}

// walk lists the nodes of a line, from its end, or of a ring.
func (g graph) walk(start int) []int32 {
	order := []int32{int32(start)}
	for previous := int32(unreached); len(order) < len(g); {
		v := order[len(order)-1]
		next := g[v][0]
		if next == previous {
			next = g[v][1]
		}
		order, previous = append(order, next), v
	}
	return order
}

// snake folds a long line into rows, as a straight one would be a few pixels high.
func snake(order []int32) []complex128 {
	const rowGap = 1.6
	columns := max(12, int(math.Ceil(math.Sqrt(float64(len(order))*aspect*rowGap))))
	p := make([]complex128, len(order))
	for i, v := range order {
		row, column := i/columns, i%columns
		if row%2 == 1 {
			column = columns - 1 - column
		}
		p[v] = complex(float64(column), rowGap*float64(row))
	}
	return p
}

func circle(order []int32) []complex128 {
	n := float64(len(order))
	radius := min(0.5/math.Sin(math.Pi/n), 1.5*math.Sqrt(n))
	p := make([]complex128, len(order))
	for i, v := range order {
		p[v] = cmplx.Rect(radius, 2*math.Pi*(float64(i)/n-0.25))
	}
	return p
}

// sunflower fills a disc evenly around node 0.
func sunflower(n int) []complex128 {
	p := make([]complex128, n)
	for i := 1; i < n; i++ {
		p[i] = cmplx.Rect(0.6*math.Sqrt(float64(i)+4), float64(i)*2*math.Pi/(math.Phi*math.Phi))
	}
	return p
}

// radial draws a tree in rings around its centre, with a wedge for each
// subtree. The area within a ring grows with the nodes that it holds.
func radial(g graph) []complex128 {
	order := g.search(0, allUnreached(len(g)))
	sizes := g.subtreeSizes(order)
	centre := int32(0)
	for _, v := range order {
		if 2*sizes[v] > len(g) {
			centre = v
		}
	}
	depth := allUnreached(len(g))
	order = g.search(centre, depth)
	sizes = g.subtreeSizes(order)
	within := make([]int, len(g))
	for i, v := range order {
		within[depth[v]] = i
	}
	p, from, width := make([]complex128, len(g)), make([]float64, len(g)), make([]float64, len(g))
	width[centre] = 2 * math.Pi
	for _, v := range order {
		p[v] = cmplx.Rect(0.7*math.Sqrt(float64(within[depth[v]]))+0.3*float64(depth[v]), from[v]+width[v]/2)
		next := from[v]
		for _, w := range g[v] {
			if depth[w] > depth[v] {
				from[w], width[w] = next, width[v]*float64(sizes[w])/float64(sizes[v]-1)
				next += width[w]
			}
		}
	}
	separate(p, rand.New(rand.NewPCG(1, 1)))
	return p
}

// subtreeSizes takes the nodes of a tree in breadth-first order.
func (g graph) subtreeSizes(order []int32) []int {
	sizes := make([]int, len(g))
	for _, v := range slices.Backward(order) {
		total := 1
		for _, w := range g[v] {
			total += sizes[w] // still zero for the parent
		}
		sizes[v] = total
	}
	return sizes
}
