package speaker

import (
	"context"
	"fmt"

	"github.com/osrg/gobgp/v4/api"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// The import policy cannot set LOCAL_PREF or RFC 8097's community itself, since neither survives eBGP. It adds a large
// community in its place, for which GoBGP's own import policy has a statement.
const importPolicy = "tags"

// installPolicy has GoBGP know the preference of graceful shutdown.
func (s *Speaker) installPolicy(ctx context.Context) error {
	if err := s.addLocalPrefs(ctx, policy.LeastLocalPref); err != nil {
		return err
	}
	return s.server.AddPolicyAssignment(ctx, &api.AddPolicyAssignmentRequest{Assignment: &api.PolicyAssignment{
		Name: "global", Direction: api.PolicyDirection_POLICY_DIRECTION_IMPORT,
		Policies: []*api.Policy{{Name: importPolicy}}, DefaultAction: api.RouteAction_ROUTE_ACTION_ACCEPT,
	}})
}

// AddOriginStates must come before the import policy has TagROV. Like AddLocalPrefs, it is never taken back.
func (s *Speaker) AddOriginStates(ctx context.Context) error {
	return await(s.abandoned, func() (err error) {
		for state := policy.OriginValid; err == nil && !s.originStates && state <= policy.OriginInvalid; state++ {
			add := &api.CommunityAction{Type: api.CommunityAction_TYPE_ADD, Communities: []string{state.String()}}
			err = s.addStatement(ctx, policy.StateFunction, uint32(state-policy.OriginValid), &api.Actions{ExtCommunity: add})
		}
		s.originStates = err == nil
		return err
	})
}

// AddLocalPrefs must come before the import policy gives any of these preferences. No route notices, and none is
// ever taken back, so a reload may call it and then fail.
func (s *Speaker) AddLocalPrefs(ctx context.Context, preferences ...uint32) error {
	return await(s.abandoned, func() error { return s.addLocalPrefs(ctx, preferences...) })
}

func (s *Speaker) addLocalPrefs(ctx context.Context, preferences ...uint32) error {
	for _, preference := range preferences {
		if s.localPrefs[preference] {
			continue
		}
		set := &api.Actions{LocalPref: &api.LocalPrefAction{Value: preference}}
		if err := s.addStatement(ctx, policy.LocalPrefFunction, preference, set); err != nil {
			return err
		}
		s.localPrefs[preference] = true
	}
	return nil
}

// addStatement has GoBGP apply actions to the routes with one of our large communities, and take that off.
func (s *Speaker) addStatement(ctx context.Context, function, value uint32, actions *api.Actions) error {
	name := fmt.Sprintf("%d:%d:%d", s.config.ASN, function, value)
	pattern := []string{"^" + name + "$"}
	err := s.server.AddDefinedSet(ctx, &api.AddDefinedSetRequest{DefinedSet: &api.DefinedSet{
		DefinedType: api.DefinedType_DEFINED_TYPE_LARGE_COMMUNITY, Name: name, List: pattern,
	}})
	if err != nil {
		return err
	}
	actions.LargeCommunity = &api.CommunityAction{Type: api.CommunityAction_TYPE_REMOVE, Communities: pattern}
	return s.server.AddPolicy(ctx, &api.AddPolicyRequest{Policy: &api.Policy{Name: importPolicy, Statements: []*api.Statement{{
		Name: name, Actions: actions,
		Conditions: &api.Conditions{LargeCommunitySet: &api.MatchSet{Type: api.MatchSet_TYPE_ANY, Name: name}},
	}}}})
}
