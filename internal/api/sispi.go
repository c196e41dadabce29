package api

import (
	"github.com/isthmus-gw/isthmus/sispi"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
	"github.com/isthmus-gw/isthmus/sispi/watch"
)

// SiSPIPeers ranks the SAVNET candidates from the routes of the moment.
var SiSPIPeers = Procedure[Empty, savnet.Selection]{"SiSPIPeers"}

// The reason codes of the warnings on our own SiSPI object.
const (
	OwnSiSPIMissing  = "own-sispi-missing"
	OwnSiSPIExpiring = "own-sispi-expiring"
)

// SiSPIStatus is the state of the SiSPI objects.
type SiSPIStatus struct {
	watch.Status
	// Own is nil while the local AS has no valid object. OwnProblem is a warning's reason code.
	Own        *sispi.Entry `json:"own,omitempty"`
	OwnProblem string       `json:"own_problem,omitempty"`
	// OwnWarning is OwnProblem in words.
	OwnWarning string `json:"-"`
	// Peers is how many candidates the last ranking had.
	Peers int `json:"peers"`
	// PeersFileError says why the file of candidates is out of date.
	PeersFileError string `json:"peers_file_error,omitempty"`
}
