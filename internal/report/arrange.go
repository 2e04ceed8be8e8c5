package report

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
)

func bounds(p []complex128) (corner, size complex128) {
	left, top, right, bottom := math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)
	for _, z := range p {
		left, right = min(left, real(z)), max(right, real(z))
		top, bottom = min(top, imag(z)), max(bottom, imag(z))
	}
	return complex(left, top), complex(right-left, bottom-top)
}

func length(z complex128) float64 { return math.Sqrt(real(z)*real(z) + imag(z)*imag(z)) }

func scaled(z complex128, by float64) complex128 { return complex(real(z)*by, imag(z)*by) }

// turnToFit turns a drawing so that it lies flat in the smallest box, which
// also sets a grid upright.
func turnToFit(p []complex128) {
	best, least := complex(1, 0), math.Inf(1)
	turned := make([]complex128, len(p))
	for degree := range 180 {
		turn := cmplx.Rect(1, float64(degree)*math.Pi/180)
		for i, z := range p {
			turned[i] = z * turn
		}
		if _, size := bounds(turned); real(size)+aspect*imag(size) < least {
			best, least = turn, real(size)+aspect*imag(size)
		}
	}
	for i := range p {
		p[i] *= best
	}
}

// separate pushes apart nodes that would hide each other.
func separate(p []complex128, rng *rand.Rand) {
	const gap, rounds = 0.7, 24
	for i := range p {
		p[i] += cmplx.Rect(0.01, 2*math.Pi*rng.Float64())
	}
	// The cells of the plane wrap around a fixed grid; a far node in the same cell fails the test of distance.
	side := int(math.Sqrt(float64(len(p))))*2 + 3
	cell := func(x float64, offset int) int { return ((int(math.Floor(x/gap))+offset)%side + side) % side }
	first, next := make([]int32, side*side), make([]int32, len(p))
	for range rounds {
		for c := range first {
			first[c] = unreached
		}
		for i, z := range p {
			for k := range 9 {
				for j := first[cell(real(z), k%3-1)*side+cell(imag(z), k/3-1)]; j != unreached; j = next[j] {
					if d := length(p[i] - p[j]); d < gap && d > 0 {
						push := scaled(p[i]-p[j], (gap-d)/d/2)
						p[i], p[j] = p[i]+push, p[j]-push
					}
				}
			}
			home := cell(real(p[i]), 0)*side + cell(imag(p[i]), 0)
			first[home], next[i] = int32(i), first[home]
		}
	}
}

// pack moves drawings side by side, in the rows that fill the picture best.
func pack(drawings [][]complex128) {
	const margin = 1.5 + 1.5i
	sizes := make([]complex128, len(drawings))
	var widest, sum float64
	for i, p := range drawings {
		corner, size := bounds(p)
		for j := range p {
			p[j] -= corner
		}
		sizes[i] = size + margin
		widest, sum = max(widest, real(sizes[i])), sum+real(sizes[i])
	}
	var best []complex128
	least := math.Inf(1)
	for width := widest; width < sum*1.1; width *= 1.05 {
		if corners, size := shelve(sizes, width); max(real(size), aspect*imag(size)) < least {
			best, least = corners, max(real(size), aspect*imag(size))
		}
	}
	for i, p := range drawings {
		for j := range p {
			p[j] += best[i]
		}
	}
}

// shelve fills rows of a given width. Within a row, low boxes stack up beside a tall one.
func shelve(sizes []complex128, width float64) (corners []complex128, extent complex128) {
	var top, bottom, left, right, y, widest float64
	for _, size := range sizes {
		w, h := real(size), imag(size)
		if y+h > bottom || left+w > width {
			left, y = right, top
		}
		if left+w > width {
			left, right, top, y = 0, 0, bottom, bottom
		}
		corners = append(corners, complex(left, y))
		y += h
		right, bottom = max(right, left+w), max(bottom, y)
		widest = max(widest, right)
	}
	return corners, complex(widest, bottom)
}
