package topology

import "testing"

// A library that takes the place of xmlScanner must read these too.
func TestXMLThatTheStandardLibraryRefuses(t *testing.T) {
	checkFormat(t, "graphml", []readCase{
		{name: "version 1.1", text: `<?xml version="1.1"?><graph><node id="a&#1;"/></graph>`, want: "a\x01"},
		{name: "control character in data", text: "<graph><node id='a'><data key='t'>\x1b[0m</data></node></graph>", want: "a"},
		{name: "dashes in a comment", text: `<graph><!-- ---- nodes ---- --><node id="a"/></graph>`, want: "a"},
		{name: "angle bracket in an attribute", text: `<graph><node id="List.<init>"/></graph>`, want: "List.<init>"},
	})
}
