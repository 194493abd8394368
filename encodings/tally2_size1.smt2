; Is there a proof with at most 1 state for the model "tally"?
; The question is about proofs with no invariant. With another invariant, a proof may be smaller.
; Every such proof satisfies these clauses, so if they are unsatisfiable there is none.
; They encode the claim and 10 samples. A colour is a state, and a/b is a pair of letters.
(set-logic QF_UF)
(declare-const v1 Bool) ; colour 0 accepts
(declare-const v2 Bool) ; "0/1 0/1 mixer" is accepted
(declare-const v3 Bool) ; colour 0 has a transition on "done"
(declare-const v4 Bool) ; colour 0 on "done" goes to 0
(declare-const v5 Bool) ; "0/1 0/1 done" is accepted

; target: a transition that exists has a target
(assert (or (not v3) v4))

; acceptance: an accepted sample is live and has an accepting colour, and a rejected one has none
(assert (or v2 (not v1)))
(assert (or (not v5) v3))
(assert (or (not v5) (not v4) v1))

; claim: the pairs of a claim state and a colour are closed under transitions, and accept with the claim
(assert v1)

; samples: positive and negative samples, and implications between samples
(assert (or (not v2) v5))
(assert (or (not v2) v5))
(assert (not v2))
(assert (not v2))
(assert (not v2))
(assert (not v2))
(assert (not v2))
(assert (not v2))

(check-sat)
