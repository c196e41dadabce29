package export

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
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

// jsonMetadata has every validator's names for the build time.
type jsonMetadata struct {
	BuildTime     scalar `json:"buildtime"`     // rpki-client
	GeneratedTime scalar `json:"generatedTime"` // Routinator
	Generated     scalar `json:"generated"`     // Routinator and OctoRPKI, in Unix time
}

func (x *Export) readJSON(r io.Reader) error {
	hasROAs := false
	err := walk(r, func(w *walker, name string) error {
		switch name {
		case "metadata":
			return x.readMetadata(w)
		case "roas":
			hasROAs = true
			return x.readVRPs(w)
		case "bgpsec_keys", "routerkeys":
			return x.readRouterKeys(w)
		case "aspas":
			return x.readASPAs(w)
		case "provider_authorizations": // one list for each address family
			return w.object(func(string) error { return x.readASPAs(w) })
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

func (x *Export) readMetadata(w *walker) error {
	var m jsonMetadata
	if err := decode(w, &m); err != nil && !errors.Is(err, errWrongType) {
		return err
	}
	text := cmp.Or(m.BuildTime, m.Generated, m.GeneratedTime)
	built, err := time.Parse(time.RFC3339, string(text))
	if err != nil {
		built = text.unixTime()
	}
	switch {
	case built.Unix() > 0:
		x.built = built
	case err != nil && text != "" && text != "0": // The start of Unix time stands for none.
		x.fault(w, rpki.FaultBadRecord, fmt.Errorf("the build time %.40q is neither RFC 3339 nor Unix time", text))
	}
	return nil
}

func (x *Export) readVRPs(w *walker) error {
	var e jsonEntry
	return w.array(func() error {
		e = jsonEntry{}
		x.damage.records++
		if err := decode(w, &e); errors.Is(err, errWrongType) {
			return x.noteFaultyVRP(w.line, err)
		} else if err != nil {
			return err
		}
		v, usable, fault := vrpRecord{e.ASN, e.Prefix, cmp.Or(e.MaxLength, e.MaxLengthSnake), e.Expires}.parse()
		if fault != nil {
			if err := x.noteFaultyVRP(w.line, fault); err != nil || !usable {
				return err
			}
		}
		x.appendVRP(v)
		return x.countEntry(e.Expires)
	})
}

func (x *Export) readRouterKeys(w *walker) error {
	seen := map[rpki.RouterKey]bool{}
	return x.readLeniently(w, "router key", func(e *jsonEntry) error {
		k, err := parseRouterKey(e.ASN, e.SKI, cmp.Or(e.PubKey, e.RouterPublicKey))
		if err != nil {
			return err
		}
		if seen[k] {
			x.fault(w, rpki.FaultDuplicate, errors.New(k.String()))
		}
		seen[k] = true
		x.RouterKeys = append(x.RouterKeys, k)
		return nil
	})
}

func (x *Export) readASPAs(w *walker) error {
	x.HasASPAList = true
	seen := map[rpki.ASN]bool{}
	return x.readLeniently(w, "ASPA", func(e *jsonEntry) error {
		a, err := parseASPA(cmp.Or(e.Customer, e.CustomerASID), e.Providers)
		if err != nil {
			return err
		}
		if err := a.Check(); err != nil {
			x.fault(w, rpki.FaultASPAProviders, err)
		}
		if len(a.Providers) == 0 {
			return nil
		}
		if seen[a.Customer] {
			x.fault(w, rpki.FaultDuplicate, fmt.Errorf("ASPA of %s", a.Customer))
		}
		seen[a.Customer] = true
		x.ASPAs = append(x.ASPAs, a)
		return nil
	})
}

// readLeniently leaves out the entries that are good JSON, but not what add can use.
func (x *Export) readLeniently(w *walker, kind string, add func(*jsonEntry) error) error {
	return w.array(func() error {
		var e jsonEntry
		err := decode(w, &e)
		if err == nil {
			err = add(&e)
		} else if !errors.Is(err, errWrongType) {
			return err
		}
		if err != nil {
			x.fault(w, rpki.FaultBadRecord, fmt.Errorf("%s: %w", kind, err))
			return nil
		}
		return x.countEntry(e.Expires)
	})
}

func (x *Export) fault(w *walker, fault rpki.Fault, err error) {
	x.Faults.Add(fault, func() string { return fmt.Sprintf("line %d: %v", w.line(), err) })
}
