; Is there a proof with at most 2 states for the model "tally"?
; The question is about proofs with no invariant. With another invariant, a proof may be smaller.
; Every such proof satisfies these clauses, so if they are unsatisfiable there is none.
; They encode the claim and 10 samples. A colour is a state, and a/b is a pair of letters.
(set-logic QF_UF)
(declare-const v1 Bool) ; colour 0 accepts
(declare-const v2 Bool) ; colour 1 accepts
(declare-const v3 Bool) ; colour 0 on "0" goes to 0
(declare-const v4 Bool) ; colour 0 on "0" goes to 1
(declare-const v5 Bool) ; claim state 1 meets colour 0
(declare-const v6 Bool) ; claim state 1 meets colour 1
(declare-const v7 Bool) ; colour 0 on "0/1" goes to 0
(declare-const v8 Bool) ; colour 0 on "0/1" goes to 1
(declare-const v9 Bool) ; claim state 2 meets colour 0
(declare-const v10 Bool) ; claim state 2 meets colour 1
(declare-const v11 Bool) ; colour 0 on "1/0" goes to 0
(declare-const v12 Bool) ; colour 0 on "1/0" goes to 1
(declare-const v13 Bool) ; claim state 3 meets colour 0
(declare-const v14 Bool) ; claim state 3 meets colour 1
(declare-const v15 Bool) ; colour 0 on "1" goes to 0
(declare-const v16 Bool) ; colour 0 on "1" goes to 1
(declare-const v17 Bool) ; claim state 4 meets colour 0
(declare-const v18 Bool) ; claim state 4 meets colour 1
(declare-const v19 Bool) ; colour 0 on "mixer" goes to 0
(declare-const v20 Bool) ; colour 0 on "mixer" goes to 1
(declare-const v21 Bool) ; claim state 5 meets colour 0
(declare-const v22 Bool) ; claim state 5 meets colour 1
(declare-const v23 Bool) ; claim state 6 meets colour 0
(declare-const v24 Bool) ; claim state 6 meets colour 1
(declare-const v25 Bool) ; colour 1 has a transition on "mixer"
(declare-const v26 Bool) ; colour 1 on "mixer" goes to 0
(declare-const v27 Bool) ; colour 1 on "mixer" goes to 1
(declare-const v28 Bool) ; claim state 7 meets colour 0
(declare-const v29 Bool) ; claim state 7 meets colour 1
(declare-const v30 Bool) ; claim state 8 meets colour 0
(declare-const v31 Bool) ; claim state 8 meets colour 1
(declare-const v32 Bool) ; claim state 9 meets colour 0
(declare-const v33 Bool) ; claim state 9 meets colour 1
(declare-const v34 Bool) ; claim state 10 meets colour 0
(declare-const v35 Bool) ; claim state 10 meets colour 1
(declare-const v36 Bool) ; claim state 11 meets colour 0
(declare-const v37 Bool) ; claim state 11 meets colour 1
(declare-const v38 Bool) ; colour 1 has a transition on "0"
(declare-const v39 Bool) ; colour 1 on "0" goes to 0
(declare-const v40 Bool) ; colour 1 on "0" goes to 1
(declare-const v41 Bool) ; colour 1 has a transition on "0/1"
(declare-const v42 Bool) ; colour 1 on "0/1" goes to 0
(declare-const v43 Bool) ; colour 1 on "0/1" goes to 1
(declare-const v44 Bool) ; colour 1 has a transition on "1/0"
(declare-const v45 Bool) ; colour 1 on "1/0" goes to 0
(declare-const v46 Bool) ; colour 1 on "1/0" goes to 1
(declare-const v47 Bool) ; colour 1 has a transition on "1"
(declare-const v48 Bool) ; colour 1 on "1" goes to 0
(declare-const v49 Bool) ; colour 1 on "1" goes to 1
(declare-const v50 Bool) ; claim state 12 meets colour 0
(declare-const v51 Bool) ; claim state 12 meets colour 1
(declare-const v52 Bool) ; "0/1 0/1" has colour 0
(declare-const v53 Bool) ; "0/1 0/1" has colour 1
(declare-const v54 Bool) ; "0/1 0/1 0/1" has colour 0
(declare-const v55 Bool) ; "0/1 0/1 0/1" has colour 1
(declare-const v56 Bool) ; "0/1 0/1 0/1 mixer" has colour 0
(declare-const v57 Bool) ; "0/1 0/1 0/1 mixer" has colour 1
(declare-const v58 Bool) ; "0/1 0/1 0/1 mixer" is accepted
(declare-const v59 Bool) ; colour 0 has a transition on "done"
(declare-const v60 Bool) ; colour 0 on "done" goes to 0
(declare-const v61 Bool) ; colour 0 on "done" goes to 1
(declare-const v62 Bool) ; colour 1 has a transition on "done"
(declare-const v63 Bool) ; colour 1 on "done" goes to 0
(declare-const v64 Bool) ; colour 1 on "done" goes to 1
(declare-const v65 Bool) ; "0/1 0/1 0/1 done" has colour 0
(declare-const v66 Bool) ; "0/1 0/1 0/1 done" has colour 1
(declare-const v67 Bool) ; "0/1 0/1 0/1 done" is accepted
(declare-const v68 Bool) ; "0/1 0/1" is live
(declare-const v69 Bool) ; "0/1 0/1 0/1" is live
(declare-const v70 Bool) ; "0/1 0/1 0/1 done" is live
(declare-const v71 Bool) ; "1/0 1/0" has colour 0
(declare-const v72 Bool) ; "1/0 1/0" has colour 1
(declare-const v73 Bool) ; "1/0 1/0 1/0" has colour 0
(declare-const v74 Bool) ; "1/0 1/0 1/0" has colour 1
(declare-const v75 Bool) ; "1/0 1/0 1/0 mixer" has colour 0
(declare-const v76 Bool) ; "1/0 1/0 1/0 mixer" has colour 1
(declare-const v77 Bool) ; "1/0 1/0 1/0 mixer" is accepted
(declare-const v78 Bool) ; "1/0 1/0 1/0 done" has colour 0
(declare-const v79 Bool) ; "1/0 1/0 1/0 done" has colour 1
(declare-const v80 Bool) ; "1/0 1/0 1/0 done" is accepted
(declare-const v81 Bool) ; "1/0 1/0" is live
(declare-const v82 Bool) ; "1/0 1/0 1/0" is live
(declare-const v83 Bool) ; "1/0 1/0 1/0 done" is live
(declare-const v84 Bool) ; "0/1 mixer" has colour 0
(declare-const v85 Bool) ; "0/1 mixer" has colour 1
(declare-const v86 Bool) ; "0/1 mixer" is accepted
(declare-const v87 Bool) ; "1/0 mixer" has colour 0
(declare-const v88 Bool) ; "1/0 mixer" has colour 1
(declare-const v89 Bool) ; "1/0 mixer" is accepted
(declare-const v90 Bool) ; "0 mixer" has colour 0
(declare-const v91 Bool) ; "0 mixer" has colour 1
(declare-const v92 Bool) ; "0 mixer 0/1" has colour 0
(declare-const v93 Bool) ; "0 mixer 0/1" has colour 1
(declare-const v94 Bool) ; "0 mixer 0/1" is accepted
(declare-const v95 Bool) ; "0 mixer 1/0" has colour 0
(declare-const v96 Bool) ; "0 mixer 1/0" has colour 1
(declare-const v97 Bool) ; "0 mixer 1/0" is accepted
(declare-const v98 Bool) ; "mixer 0/1" has colour 0
(declare-const v99 Bool) ; "mixer 0/1" has colour 1
(declare-const v100 Bool) ; "mixer 0/1" is accepted
(declare-const v101 Bool) ; "mixer 1/0" has colour 0
(declare-const v102 Bool) ; "mixer 1/0" has colour 1
(declare-const v103 Bool) ; "mixer 1/0" is accepted

; target: a transition that exists has a target
(assert (or v3 v4))
(assert (or v7 v8))
(assert (or v11 v12))
(assert (or v15 v16))
(assert (or v19 v20))
(assert (or (not v25) v26 v27))
(assert (or (not v38) v39 v40))
(assert (or (not v41) v42 v43))
(assert (or (not v44) v45 v46))
(assert (or (not v47) v48 v49))
(assert (or (not v59) v60 v61))
(assert (or (not v62) v63 v64))

; forward: a node's colour and a transition give its child's colour
(assert (or (not v7) (not v7) v52))
(assert (or (not v8) (not v42) v52))
(assert (or (not v7) (not v8) v53))
(assert (or (not v8) (not v43) v53))
(assert (or (not v52) (not v7) v54))
(assert (or (not v53) (not v42) v54))
(assert (or (not v52) (not v8) v55))
(assert (or (not v53) (not v43) v55))
(assert (or (not v54) (not v19) v56))
(assert (or (not v55) (not v26) v56))
(assert (or (not v54) (not v20) v57))
(assert (or (not v55) (not v27) v57))
(assert (or (not v54) (not v60) v65))
(assert (or (not v55) (not v63) v65))
(assert (or (not v54) (not v61) v66))
(assert (or (not v55) (not v64) v66))
(assert (or (not v11) (not v11) v71))
(assert (or (not v12) (not v45) v71))
(assert (or (not v11) (not v12) v72))
(assert (or (not v12) (not v46) v72))
(assert (or (not v71) (not v11) v73))
(assert (or (not v72) (not v45) v73))
(assert (or (not v71) (not v12) v74))
(assert (or (not v72) (not v46) v74))
(assert (or (not v73) (not v19) v75))
(assert (or (not v74) (not v26) v75))
(assert (or (not v73) (not v20) v76))
(assert (or (not v74) (not v27) v76))
(assert (or (not v73) (not v60) v78))
(assert (or (not v74) (not v63) v78))
(assert (or (not v73) (not v61) v79))
(assert (or (not v74) (not v64) v79))
(assert (or (not v7) (not v19) v84))
(assert (or (not v8) (not v26) v84))
(assert (or (not v7) (not v20) v85))
(assert (or (not v8) (not v27) v85))
(assert (or (not v11) (not v19) v87))
(assert (or (not v12) (not v26) v87))
(assert (or (not v11) (not v20) v88))
(assert (or (not v12) (not v27) v88))
(assert (or (not v3) (not v19) v90))
(assert (or (not v4) (not v26) v90))
(assert (or (not v3) (not v20) v91))
(assert (or (not v4) (not v27) v91))
(assert (or (not v90) (not v7) v92))
(assert (or (not v91) (not v42) v92))
(assert (or (not v90) (not v8) v93))
(assert (or (not v91) (not v43) v93))
(assert (or (not v90) (not v11) v95))
(assert (or (not v91) (not v45) v95))
(assert (or (not v90) (not v12) v96))
(assert (or (not v91) (not v46) v96))
(assert (or (not v19) (not v7) v98))
(assert (or (not v20) (not v42) v98))
(assert (or (not v19) (not v8) v99))
(assert (or (not v20) (not v43) v99))
(assert (or (not v19) (not v11) v101))
(assert (or (not v20) (not v45) v101))
(assert (or (not v19) (not v12) v102))
(assert (or (not v20) (not v46) v102))

; live: a live node has a colour and a live parent, and the transition into it exists
(assert (or (not v68) (not v8) v41))
(assert (or (not v68) v52 v53))
(assert (or (not v69) v68))
(assert (or (not v69) (not v53) v41))
(assert (or (not v69) v54 v55))
(assert (or (not v70) v69))
(assert (or (not v70) (not v54) v59))
(assert (or (not v70) (not v55) v62))
(assert (or (not v70) v65 v66))
(assert (or (not v81) (not v12) v44))
(assert (or (not v81) v71 v72))
(assert (or (not v82) v81))
(assert (or (not v82) (not v72) v44))
(assert (or (not v82) v73 v74))
(assert (or (not v83) v82))
(assert (or (not v83) (not v73) v59))
(assert (or (not v83) (not v74) v62))
(assert (or (not v83) v78 v79))

; acceptance: an accepted sample is live and has an accepting colour, and a rejected one has none
(assert (or v58 (not v56) (not v1)))
(assert (or v58 (not v57) (not v2)))
(assert (or (not v67) v70))
(assert (or (not v67) (not v65) v1))
(assert (or (not v67) (not v66) v2))
(assert (or v77 (not v75) (not v1)))
(assert (or v77 (not v76) (not v2)))
(assert (or (not v80) v83))
(assert (or (not v80) (not v78) v1))
(assert (or (not v80) (not v79) v2))
(assert (or v86 (not v84) (not v1)))
(assert (or v86 (not v85) (not v2)))
(assert (or v89 (not v87) (not v1)))
(assert (or v89 (not v88) (not v2)))
(assert (or v94 (not v92) (not v1)))
(assert (or v94 (not v93) (not v2)))
(assert (or v97 (not v95) (not v1)))
(assert (or v97 (not v96) (not v2)))
(assert (or v100 (not v98) (not v1)))
(assert (or v100 (not v99) (not v2)))
(assert (or v103 (not v101) (not v1)))
(assert (or v103 (not v102) (not v2)))

; claim: the pairs of a claim state and a colour are closed under transitions, and accept with the claim
(assert (or (not v3) v5))
(assert (or (not v4) v6))
(assert (or (not v7) v9))
(assert (or (not v8) v10))
(assert (or (not v11) v13))
(assert (or (not v12) v14))
(assert (or (not v15) v17))
(assert (or (not v16) v18))
(assert (or (not v19) v21))
(assert (or (not v20) v22))
(assert (or (not v5) (not v19) v23))
(assert (or (not v5) (not v20) v24))
(assert (or (not v6) v25))
(assert (or (not v6) (not v26) v23))
(assert (or (not v6) (not v27) v24))
(assert (or (not v9) (not v19) v28))
(assert (or (not v9) (not v20) v29))
(assert (or (not v10) v25))
(assert (or (not v10) (not v26) v28))
(assert (or (not v10) (not v27) v29))
(assert (or (not v13) (not v19) v30))
(assert (or (not v13) (not v20) v31))
(assert (or (not v14) v25))
(assert (or (not v14) (not v26) v30))
(assert (or (not v14) (not v27) v31))
(assert (or (not v17) (not v19) v32))
(assert (or (not v17) (not v20) v33))
(assert (or (not v18) v25))
(assert (or (not v18) (not v26) v32))
(assert (or (not v18) (not v27) v33))
(assert (or (not v21) (not v3) v21))
(assert (or (not v21) (not v4) v22))
(assert (or (not v21) (not v7) v34))
(assert (or (not v21) (not v8) v35))
(assert (or (not v21) (not v11) v36))
(assert (or (not v21) (not v12) v37))
(assert (or (not v21) (not v15) v21))
(assert (or (not v21) (not v16) v22))
(assert (or (not v22) v38))
(assert (or (not v22) (not v39) v21))
(assert (or (not v22) (not v40) v22))
(assert (or (not v22) v41))
(assert (or (not v22) (not v42) v34))
(assert (or (not v22) (not v43) v35))
(assert (or (not v22) v44))
(assert (or (not v22) (not v45) v36))
(assert (or (not v22) (not v46) v37))
(assert (or (not v22) v47))
(assert (or (not v22) (not v48) v21))
(assert (or (not v22) (not v49) v22))
(assert (or (not v23) (not v3) v21))
(assert (or (not v23) (not v4) v22))
(assert (or (not v24) v38))
(assert (or (not v24) (not v39) v21))
(assert (or (not v24) (not v40) v22))
(assert (or (not v28) (not v7) v36))
(assert (or (not v28) (not v8) v37))
(assert (or (not v29) v41))
(assert (or (not v29) (not v42) v36))
(assert (or (not v29) (not v43) v37))
(assert (or (not v30) (not v11) v34))
(assert (or (not v30) (not v12) v35))
(assert (or (not v31) v44))
(assert (or (not v31) (not v45) v34))
(assert (or (not v31) (not v46) v35))
(assert (or (not v32) (not v15) v21))
(assert (or (not v32) (not v16) v22))
(assert (or (not v33) v47))
(assert (or (not v33) (not v48) v21))
(assert (or (not v33) (not v49) v22))
(assert (or (not v34) (not v3) v34))
(assert (or (not v34) (not v4) v35))
(assert (or (not v34) (not v7) v36))
(assert (or (not v34) (not v8) v37))
(assert (or (not v34) (not v11) v50))
(assert (or (not v34) (not v12) v51))
(assert (or (not v34) (not v15) v34))
(assert (or (not v34) (not v16) v35))
(assert (or (not v35) v38))
(assert (or (not v35) (not v39) v34))
(assert (or (not v35) (not v40) v35))
(assert (or (not v35) v41))
(assert (or (not v35) (not v42) v36))
(assert (or (not v35) (not v43) v37))
(assert (or (not v35) v44))
(assert (or (not v35) (not v45) v50))
(assert (or (not v35) (not v46) v51))
(assert (or (not v35) v47))
(assert (or (not v35) (not v48) v34))
(assert (or (not v35) (not v49) v35))
(assert (or (not v36) (not v3) v36))
(assert (or (not v36) (not v4) v37))
(assert (or (not v36) (not v7) v50))
(assert (or (not v36) (not v8) v51))
(assert (or (not v36) (not v11) v34))
(assert (or (not v36) (not v12) v35))
(assert (or (not v36) (not v15) v36))
(assert (or (not v36) (not v16) v37))
(assert (or (not v37) v38))
(assert (or (not v37) (not v39) v36))
(assert (or (not v37) (not v40) v37))
(assert (or (not v37) v41))
(assert (or (not v37) (not v42) v50))
(assert (or (not v37) (not v43) v51))
(assert (or (not v37) v44))
(assert (or (not v37) (not v45) v34))
(assert (or (not v37) (not v46) v35))
(assert (or (not v37) v47))
(assert (or (not v37) (not v48) v36))
(assert (or (not v37) (not v49) v37))
(assert (or (not v50) v1))
(assert (or (not v50) (not v3) v50))
(assert (or (not v50) (not v4) v51))
(assert (or (not v50) (not v7) v34))
(assert (or (not v50) (not v8) v35))
(assert (or (not v50) (not v11) v36))
(assert (or (not v50) (not v12) v37))
(assert (or (not v50) (not v15) v50))
(assert (or (not v50) (not v16) v51))
(assert (or (not v51) v2))
(assert (or (not v51) v38))
(assert (or (not v51) (not v39) v50))
(assert (or (not v51) (not v40) v51))
(assert (or (not v51) v41))
(assert (or (not v51) (not v42) v34))
(assert (or (not v51) (not v43) v35))
(assert (or (not v51) v44))
(assert (or (not v51) (not v45) v36))
(assert (or (not v51) (not v46) v37))
(assert (or (not v51) v47))
(assert (or (not v51) (not v48) v50))
(assert (or (not v51) (not v49) v51))

; samples: positive and negative samples, and implications between samples
(assert (or (not v58) v67))
(assert (or (not v77) v80))
(assert (not v86))
(assert (not v89))
(assert (not v94))
(assert (not v97))
(assert (not v100))
(assert (not v103))

(check-sat)
