package churn

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

type family uint8

const (
	exponential family = iota + 1
	weibull
	pareto
	fixed
)

// Below a Weibull shape of 0.1, nearly all of the mean comes from draws that no run ever makes.
const (
	minWeibullShape = 0.1
	maxShape        = 100
)

// never is later than any limit of a run, and two of it still fit in a duration.
const never = time.Duration(1 << 61)

// Distribution is that of a length of time. The zero value stands for a default.
type Distribution struct {
	family family
	mean   time.Duration
	shape  float64
}

// ParseDistribution reads exponential:MEAN, weibull:MEAN:SHAPE, pareto:MEAN:SHAPE or fixed:TIME.
func ParseDistribution(text string) (Distribution, error) {
	parts := strings.Split(text, ":")
	for i := range parts {
		parts[i] = strings.TrimSpace(parts[i])
	}
	var d Distribution
	switch name := strings.ToLower(parts[0]); {
	case name == "exponential" && len(parts) == 2:
		d.family = exponential
	case name == "weibull" && len(parts) == 3:
		d.family = weibull
	case name == "pareto" && len(parts) == 3:
		d.family = pareto
	case name == "fixed" && len(parts) == 2:
		d.family = fixed
	default:
		return d, fmt.Errorf("%q is no distribution: write exponential:MEAN, weibull:MEAN:SHAPE, pareto:MEAN:SHAPE or fixed:TIME, as in weibull:1h:0.5", text)
	}
	var err error
	if d.mean, err = time.ParseDuration(parts[1]); err != nil || d.mean <= 0 {
		return Distribution{}, fmt.Errorf("in %q, %q is no length of time above 0: write one with its unit, such as 90s or 24h", text, parts[1])
	}
	if len(parts) == 2 {
		return d, nil
	}
	d.shape, err = strconv.ParseFloat(parts[2], 64)
	switch {
	case d.family == weibull && (err != nil || !(d.shape >= minWeibullShape && d.shape <= maxShape)):
		return Distribution{}, fmt.Errorf("in %q, the shape must be a number from %v to %v", text, minWeibullShape, maxShape)
	case d.family == pareto && (err != nil || !(d.shape > 1 && d.shape <= maxShape)):
		return Distribution{}, fmt.Errorf("in %q, the shape must be a number above 1, or there is no mean, and at most %v", text, maxShape)
	}
	return d, nil
}

// draw returns a random length.
func (d Distribution) draw(rng *rand.Rand) time.Duration {
	switch d.family {
	case weibull:
		return d.times(math.Pow(rng.ExpFloat64(), 1/d.shape))
	case pareto:
		return d.times(math.Exp(rng.ExpFloat64() / d.shape))
	case fixed:
		return min(d.mean, never)
	default:
		return d.times(rng.ExpFloat64())
	}
}

// drawRest returns what is left of a lifetime that is under way at a random moment. Such a moment
// meets a lifetime in proportion to its length, and falls anywhere within it.
func (d Distribution) drawRest(rng *rand.Rand) time.Duration {
	switch d.family {
	case weibull:
		return d.times(rng.Float64() * math.Pow(drawGamma(rng, 1+1/d.shape), 1/d.shape))
	case pareto:
		return d.times(rng.Float64() * math.Exp(rng.ExpFloat64()/(d.shape-1)))
	case fixed:
		return d.times(rng.Float64())
	default:
		return d.draw(rng)
	}
}

// times scales a draw so that the mean comes out right. A heavy tail can overflow a duration, so it ends at never.
func (d Distribution) times(x float64) time.Duration {
	scale := float64(d.mean)
	switch d.family {
	case weibull:
		scale /= math.Gamma(1 + 1/d.shape)
	case pareto:
		scale *= (d.shape - 1) / d.shape
	default:
	}
	if length := math.Round(x * scale); length < float64(never) {
		return max(time.Duration(length), 1)
	}
	return never
}

// drawGamma uses the method of Marsaglia and Tsang, which needs a shape of at least 1.
func drawGamma(rng *rand.Rand, shape float64) float64 {
	d := shape - 1.0/3
	for {
		x := rng.NormFloat64()
		v := math.Pow(1+x/math.Sqrt(9*d), 3)
		if v > 0 && -rng.ExpFloat64() < x*x/2+d*(1-v+math.Log(v)) {
			return d * v
		}
	}
}
