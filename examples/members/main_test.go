package main

func Example() {
	main()
	// Output:
	// a is up in zone 1
	// b is up in zone 2
	// b is leaving in zone 2
	// b is left in zone 2
	// a is leaving in zone 1
	// a is left in zone 1
}
