package main

func Example() {
	main()
	// Output: a owns user/1
}
