package main

import (
	"bytes"
	"fmt"
	"math"
	"slices"
)

type series struct {
	title  string
	values []float64
}

// plot draws each series in a panel of its own, from 0 up, over sizes that grow by powers of ten.
func plot(sizes []float64, panels ...series) []byte {
	const width, height, margin, top, bottom = 400, 250, 45, 55, 200
	var b bytes.Buffer
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12" text-anchor="middle">`+"\n",
		width*len(panels), height)
	fmt.Fprintln(&b, `<rect width="100%" height="100%" fill="white"/>`)
	for p, s := range panels {
		fmt.Fprintf(&b, `<g transform="translate(%d)">`+"\n", p*width)
		fmt.Fprintf(&b, `<text x="%d" y="22" font-weight="bold">%s</text><text x="%[1]d" y="240">processes</text>`+"\n", width/2, s.title)
		fmt.Fprintf(&b, `<path d="M%d %dH%d" stroke="gray"/>`+"\n", margin-20, bottom, width-margin+20)
		var line string
		for i, v := range s.values {
			x := margin + (width-2*margin)*math.Log(sizes[i]/sizes[0])/math.Log(sizes[len(sizes)-1]/sizes[0])
			y := bottom - (bottom-top)*v/slices.Max(s.values)
			line += fmt.Sprintf("%.0f,%.0f ", x, y)
			fmt.Fprintf(&b, `<circle cx="%.0f" cy="%.0f" r="4" fill="steelblue"/><text x="%.0[1]f" y="%.0[3]f">%[4]s</text><text x="%.0[1]f" y="218">%.0[5]f</text>`+"\n",
				x, y, y-10, number(v), sizes[i])
		}
		fmt.Fprintf(&b, `<polyline points="%s" fill="none" stroke="steelblue" stroke-width="2"/></g>`+"\n", line)
	}
	b.WriteString("</svg>\n")
	return b.Bytes()
}
