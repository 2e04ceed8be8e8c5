package main

func Example() {
	main()
	// Output:
	// alice's cart starts on a with []
	// alice has tea
	// alice has tea, milk
	// alice's cart stops on a
	// a has left
	// alice's cart starts on b with [tea milk]
	// alice has tea, milk, bread
	// alice's cart stops on b
}
