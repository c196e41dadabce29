package export

import (
	"cmp"
	"errors"
	"io"
)

// jsonEntry has every validator's names for the fields of a VRP, a router key and an ASPA.
type jsonEntry struct {
	ASN     scalar `json:"asn"`
	Expires scalar `json:"expires"`

	Prefix         scalar `json:"prefix"`
	MaxLength      scalar `json:"maxLength"`
	MaxLengthSnake scalar `json:"max_length"` // as rpki.VRP is marshalled

	SKI             scalar `json:"ski"`
	PubKey          scalar `json:"pubkey"`
	RouterPublicKey scalar `json:"routerPublicKey"`

	Customer     scalar   `json:"customer"`
	CustomerASID scalar   `json:"customer_asid"`
	Providers    []scalar `json:"providers"`
}

func (x *Export) readJSON(r io.Reader) error {
	hasROAs := false
	err := walk(r, func(w *walker, name string) error {
		switch name {
		case "roas":
			hasROAs = true
			return x.readEntries(w, x.addVRP)
		case "bgpsec_keys", "routerkeys":
			return x.readEntries(w, x.addRouterKey)
		case "aspas":
			return x.readEntries(w, x.addASPA)
		case "provider_authorizations": // one list for each address family
			return w.object(func(string) error { return x.readEntries(w, x.addASPA) })
		case "slurmversion":
			return errors.New("this is a SLURM file, not a validator's export")
		}
		return w.skip()
	})
	if err == nil && !hasROAs {
		return errors.New(`not a validator's export: it has no "roas"`)
	}
	return err
}

func (x *Export) readEntries(w *walker, add func(*jsonEntry) error) error {
	var e jsonEntry
	return w.array(func() error {
		e = jsonEntry{}
		if err := decode(w, &e); err != nil {
			return err
		}
		if err := add(&e); err != nil {
			return err
		}
		return x.admit(e.Expires)
	})
}

func (x *Export) addVRP(e *jsonEntry) error {
	// Every validator writes it, and to guess it short would make routes Invalid.
	maxLength := cmp.Or(e.MaxLength, e.MaxLengthSnake)
	v, err := parseVRP(e.ASN, e.Prefix, maxLength)
	if err == nil && maxLength == "" {
		return errors.New(`no "maxLength"`)
	}
	x.appendVRP(v)
	return err
}

func (x *Export) addRouterKey(e *jsonEntry) error {
	k, err := parseRouterKey(e.ASN, e.SKI, cmp.Or(e.PubKey, e.RouterPublicKey))
	x.RouterKeys = append(x.RouterKeys, k)
	return err
}

func (x *Export) addASPA(e *jsonEntry) error {
	a, err := parseASPA(cmp.Or(e.Customer, e.CustomerASID), e.Providers)
	x.ASPAs = append(x.ASPAs, a)
	return err
}
