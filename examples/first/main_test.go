package main

func Example() {
	main()
	// Output:
	// /home: visit 1
	// /home: visit 2
}
