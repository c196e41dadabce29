package health

import "time"

// Interval is the longest time from one assessment to the next, and so how late a notice may be first seen.
const Interval = 10 * time.Second

// StartsKept is how many of the gateway's last starts a status must have: one, and the restarts that are too many.
const StartsKept = 4

// resolution bounds a series, however often the status is asked for: it gains about two samples in this time at most.
const resolution = 10 * time.Second
