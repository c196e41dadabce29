package gateway

// StartWithClock is Start for a gateway that reads the wall clock from a function.
var StartWithClock = start
