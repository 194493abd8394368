; Is there a proof with at most 3 states for the model "tally"?
; The question is about proofs with no invariant. With another invariant, a proof may be smaller.
; Every such proof satisfies these clauses, so if they are unsatisfiable there is none.
; They encode the claim and 10 samples. A colour is a state, and a/b is a pair of letters.
(set-logic QF_UF)
(declare-const v1 Bool) ; colour 0 accepts
(declare-const v2 Bool) ; colour 1 accepts
(declare-const v3 Bool) ; colour 2 accepts
(declare-const v4 Bool) ; colour 0 on "0" goes to 0
(declare-const v5 Bool) ; colour 0 on "0" goes to 1
(declare-const v6 Bool) ; colour 0 on "0" goes to 2
(declare-const v7 Bool) ; claim state 1 meets colour 0
(declare-const v8 Bool) ; claim state 1 meets colour 1
(declare-const v9 Bool) ; claim state 1 meets colour 2
(declare-const v10 Bool) ; colour 0 on "0/1" goes to 0
(declare-const v11 Bool) ; colour 0 on "0/1" goes to 1
(declare-const v12 Bool) ; colour 0 on "0/1" goes to 2
(declare-const v13 Bool) ; claim state 2 meets colour 0
(declare-const v14 Bool) ; claim state 2 meets colour 1
(declare-const v15 Bool) ; claim state 2 meets colour 2
(declare-const v16 Bool) ; colour 0 on "1/0" goes to 0
(declare-const v17 Bool) ; colour 0 on "1/0" goes to 1
(declare-const v18 Bool) ; colour 0 on "1/0" goes to 2
(declare-const v19 Bool) ; claim state 3 meets colour 0
(declare-const v20 Bool) ; claim state 3 meets colour 1
(declare-const v21 Bool) ; claim state 3 meets colour 2
(declare-const v22 Bool) ; colour 0 on "1" goes to 0
(declare-const v23 Bool) ; colour 0 on "1" goes to 1
(declare-const v24 Bool) ; colour 0 on "1" goes to 2
(declare-const v25 Bool) ; claim state 4 meets colour 0
(declare-const v26 Bool) ; claim state 4 meets colour 1
(declare-const v27 Bool) ; claim state 4 meets colour 2
(declare-const v28 Bool) ; colour 0 on "mixer" goes to 0
(declare-const v29 Bool) ; colour 0 on "mixer" goes to 1
(declare-const v30 Bool) ; colour 0 on "mixer" goes to 2
(declare-const v31 Bool) ; claim state 5 meets colour 0
(declare-const v32 Bool) ; claim state 5 meets colour 1
(declare-const v33 Bool) ; claim state 5 meets colour 2
(declare-const v34 Bool) ; claim state 6 meets colour 0
(declare-const v35 Bool) ; claim state 6 meets colour 1
(declare-const v36 Bool) ; claim state 6 meets colour 2
(declare-const v37 Bool) ; colour 1 has a transition on "mixer"
(declare-const v38 Bool) ; colour 1 on "mixer" goes to 0
(declare-const v39 Bool) ; colour 1 on "mixer" goes to 1
(declare-const v40 Bool) ; colour 1 on "mixer" goes to 2
(declare-const v41 Bool) ; colour 2 has a transition on "mixer"
(declare-const v42 Bool) ; colour 2 on "mixer" goes to 0
(declare-const v43 Bool) ; colour 2 on "mixer" goes to 1
(declare-const v44 Bool) ; colour 2 on "mixer" goes to 2
(declare-const v45 Bool) ; claim state 7 meets colour 0
(declare-const v46 Bool) ; claim state 7 meets colour 1
(declare-const v47 Bool) ; claim state 7 meets colour 2
(declare-const v48 Bool) ; claim state 8 meets colour 0
(declare-const v49 Bool) ; claim state 8 meets colour 1
(declare-const v50 Bool) ; claim state 8 meets colour 2
(declare-const v51 Bool) ; claim state 9 meets colour 0
(declare-const v52 Bool) ; claim state 9 meets colour 1
(declare-const v53 Bool) ; claim state 9 meets colour 2
(declare-const v54 Bool) ; claim state 10 meets colour 0
(declare-const v55 Bool) ; claim state 10 meets colour 1
(declare-const v56 Bool) ; claim state 10 meets colour 2
(declare-const v57 Bool) ; claim state 11 meets colour 0
(declare-const v58 Bool) ; claim state 11 meets colour 1
(declare-const v59 Bool) ; claim state 11 meets colour 2
(declare-const v60 Bool) ; colour 1 has a transition on "0"
(declare-const v61 Bool) ; colour 1 on "0" goes to 0
(declare-const v62 Bool) ; colour 1 on "0" goes to 1
(declare-const v63 Bool) ; colour 1 on "0" goes to 2
(declare-const v64 Bool) ; colour 1 has a transition on "0/1"
(declare-const v65 Bool) ; colour 1 on "0/1" goes to 0
(declare-const v66 Bool) ; colour 1 on "0/1" goes to 1
(declare-const v67 Bool) ; colour 1 on "0/1" goes to 2
(declare-const v68 Bool) ; colour 1 has a transition on "1/0"
(declare-const v69 Bool) ; colour 1 on "1/0" goes to 0
(declare-const v70 Bool) ; colour 1 on "1/0" goes to 1
(declare-const v71 Bool) ; colour 1 on "1/0" goes to 2
(declare-const v72 Bool) ; colour 1 has a transition on "1"
(declare-const v73 Bool) ; colour 1 on "1" goes to 0
(declare-const v74 Bool) ; colour 1 on "1" goes to 1
(declare-const v75 Bool) ; colour 1 on "1" goes to 2
(declare-const v76 Bool) ; colour 2 has a transition on "0"
(declare-const v77 Bool) ; colour 2 on "0" goes to 0
(declare-const v78 Bool) ; colour 2 on "0" goes to 1
(declare-const v79 Bool) ; colour 2 on "0" goes to 2
(declare-const v80 Bool) ; colour 2 has a transition on "0/1"
(declare-const v81 Bool) ; colour 2 on "0/1" goes to 0
(declare-const v82 Bool) ; colour 2 on "0/1" goes to 1
(declare-const v83 Bool) ; colour 2 on "0/1" goes to 2
(declare-const v84 Bool) ; colour 2 has a transition on "1/0"
(declare-const v85 Bool) ; colour 2 on "1/0" goes to 0
(declare-const v86 Bool) ; colour 2 on "1/0" goes to 1
(declare-const v87 Bool) ; colour 2 on "1/0" goes to 2
(declare-const v88 Bool) ; colour 2 has a transition on "1"
(declare-const v89 Bool) ; colour 2 on "1" goes to 0
(declare-const v90 Bool) ; colour 2 on "1" goes to 1
(declare-const v91 Bool) ; colour 2 on "1" goes to 2
(declare-const v92 Bool) ; claim state 12 meets colour 0
(declare-const v93 Bool) ; claim state 12 meets colour 1
(declare-const v94 Bool) ; claim state 12 meets colour 2
(declare-const v95 Bool) ; colour 1 turns up by row 0 on "0"
(declare-const v96 Bool) ; colour 1 turns up by row 0 on "0/1"
(declare-const v97 Bool) ; colour 1 turns up by row 0 on "1/0"
(declare-const v98 Bool) ; colour 1 turns up by row 0 on "1"
(declare-const v99 Bool) ; colour 1 turns up by row 0 on "mixer"
(declare-const v100 Bool) ; colour 0 has a transition on "done"
(declare-const v101 Bool) ; colour 0 on "done" goes to 0
(declare-const v102 Bool) ; colour 0 on "done" goes to 1
(declare-const v103 Bool) ; colour 0 on "done" goes to 2
(declare-const v104 Bool) ; colour 1 turns up by row 0 on "done"
(declare-const v105 Bool) ; "0/1 0/1" has colour 0
(declare-const v106 Bool) ; "0/1 0/1" has colour 1
(declare-const v107 Bool) ; "0/1 0/1" has colour 2
(declare-const v108 Bool) ; "0/1 0/1 0/1" has colour 0
(declare-const v109 Bool) ; "0/1 0/1 0/1" has colour 1
(declare-const v110 Bool) ; "0/1 0/1 0/1" has colour 2
(declare-const v111 Bool) ; "0/1 0/1 0/1 mixer" has colour 0
(declare-const v112 Bool) ; "0/1 0/1 0/1 mixer" has colour 1
(declare-const v113 Bool) ; "0/1 0/1 0/1 mixer" has colour 2
(declare-const v114 Bool) ; "0/1 0/1 0/1 mixer" is accepted
(declare-const v115 Bool) ; colour 1 has a transition on "done"
(declare-const v116 Bool) ; colour 1 on "done" goes to 0
(declare-const v117 Bool) ; colour 1 on "done" goes to 1
(declare-const v118 Bool) ; colour 1 on "done" goes to 2
(declare-const v119 Bool) ; colour 2 has a transition on "done"
(declare-const v120 Bool) ; colour 2 on "done" goes to 0
(declare-const v121 Bool) ; colour 2 on "done" goes to 1
(declare-const v122 Bool) ; colour 2 on "done" goes to 2
(declare-const v123 Bool) ; "0/1 0/1 0/1 done" has colour 0
(declare-const v124 Bool) ; "0/1 0/1 0/1 done" has colour 1
(declare-const v125 Bool) ; "0/1 0/1 0/1 done" has colour 2
(declare-const v126 Bool) ; "0/1 0/1 0/1 done" is accepted
(declare-const v127 Bool) ; "0/1 0/1" is live
(declare-const v128 Bool) ; "0/1 0/1 0/1" is live
(declare-const v129 Bool) ; "0/1 0/1 0/1 done" is live
(declare-const v130 Bool) ; "1/0 1/0" has colour 0
(declare-const v131 Bool) ; "1/0 1/0" has colour 1
(declare-const v132 Bool) ; "1/0 1/0" has colour 2
(declare-const v133 Bool) ; "1/0 1/0 1/0" has colour 0
(declare-const v134 Bool) ; "1/0 1/0 1/0" has colour 1
(declare-const v135 Bool) ; "1/0 1/0 1/0" has colour 2
(declare-const v136 Bool) ; "1/0 1/0 1/0 mixer" has colour 0
(declare-const v137 Bool) ; "1/0 1/0 1/0 mixer" has colour 1
(declare-const v138 Bool) ; "1/0 1/0 1/0 mixer" has colour 2
(declare-const v139 Bool) ; "1/0 1/0 1/0 mixer" is accepted
(declare-const v140 Bool) ; "1/0 1/0 1/0 done" has colour 0
(declare-const v141 Bool) ; "1/0 1/0 1/0 done" has colour 1
(declare-const v142 Bool) ; "1/0 1/0 1/0 done" has colour 2
(declare-const v143 Bool) ; "1/0 1/0 1/0 done" is accepted
(declare-const v144 Bool) ; "1/0 1/0" is live
(declare-const v145 Bool) ; "1/0 1/0 1/0" is live
(declare-const v146 Bool) ; "1/0 1/0 1/0 done" is live
(declare-const v147 Bool) ; "0/1 mixer" has colour 0
(declare-const v148 Bool) ; "0/1 mixer" has colour 1
(declare-const v149 Bool) ; "0/1 mixer" has colour 2
(declare-const v150 Bool) ; "0/1 mixer" is accepted
(declare-const v151 Bool) ; "1/0 mixer" has colour 0
(declare-const v152 Bool) ; "1/0 mixer" has colour 1
(declare-const v153 Bool) ; "1/0 mixer" has colour 2
(declare-const v154 Bool) ; "1/0 mixer" is accepted
(declare-const v155 Bool) ; "0 mixer" has colour 0
(declare-const v156 Bool) ; "0 mixer" has colour 1
(declare-const v157 Bool) ; "0 mixer" has colour 2
(declare-const v158 Bool) ; "0 mixer 0/1" has colour 0
(declare-const v159 Bool) ; "0 mixer 0/1" has colour 1
(declare-const v160 Bool) ; "0 mixer 0/1" has colour 2
(declare-const v161 Bool) ; "0 mixer 0/1" is accepted
(declare-const v162 Bool) ; "0 mixer 1/0" has colour 0
(declare-const v163 Bool) ; "0 mixer 1/0" has colour 1
(declare-const v164 Bool) ; "0 mixer 1/0" has colour 2
(declare-const v165 Bool) ; "0 mixer 1/0" is accepted
(declare-const v166 Bool) ; "mixer 0/1" has colour 0
(declare-const v167 Bool) ; "mixer 0/1" has colour 1
(declare-const v168 Bool) ; "mixer 0/1" has colour 2
(declare-const v169 Bool) ; "mixer 0/1" is accepted
(declare-const v170 Bool) ; "mixer 1/0" has colour 0
(declare-const v171 Bool) ; "mixer 1/0" has colour 1
(declare-const v172 Bool) ; "mixer 1/0" has colour 2
(declare-const v173 Bool) ; "mixer 1/0" is accepted

; target: a transition that exists has a target
(assert (or v4 v5 v6))
(assert (or v10 v11 v12))
(assert (or v16 v17 v18))
(assert (or v22 v23 v24))
(assert (or v28 v29 v30))
(assert (or (not v37) v38 v39 v40))
(assert (or (not v41) v42 v43 v44))
(assert (or (not v60) v61 v62 v63))
(assert (or (not v64) v65 v66 v67))
(assert (or (not v68) v69 v70 v71))
(assert (or (not v72) v73 v74 v75))
(assert (or (not v76) v77 v78 v79))
(assert (or (not v80) v81 v82 v83))
(assert (or (not v84) v85 v86 v87))
(assert (or (not v88) v89 v90 v91))
(assert (or (not v100) v101 v102 v103))
(assert (or (not v115) v116 v117 v118))
(assert (or (not v119) v120 v121 v122))

; forward: a node's colour and a transition give its child's colour
(assert (or (not v10) (not v10) v105))
(assert (or (not v11) (not v65) v105))
(assert (or (not v12) (not v81) v105))
(assert (or (not v10) (not v11) v106))
(assert (or (not v11) (not v66) v106))
(assert (or (not v12) (not v82) v106))
(assert (or (not v10) (not v12) v107))
(assert (or (not v11) (not v67) v107))
(assert (or (not v12) (not v83) v107))
(assert (or (not v105) (not v10) v108))
(assert (or (not v106) (not v65) v108))
(assert (or (not v107) (not v81) v108))
(assert (or (not v105) (not v11) v109))
(assert (or (not v106) (not v66) v109))
(assert (or (not v107) (not v82) v109))
(assert (or (not v105) (not v12) v110))
(assert (or (not v106) (not v67) v110))
(assert (or (not v107) (not v83) v110))
(assert (or (not v108) (not v28) v111))
(assert (or (not v109) (not v38) v111))
(assert (or (not v110) (not v42) v111))
(assert (or (not v108) (not v29) v112))
(assert (or (not v109) (not v39) v112))
(assert (or (not v110) (not v43) v112))
(assert (or (not v108) (not v30) v113))
(assert (or (not v109) (not v40) v113))
(assert (or (not v110) (not v44) v113))
(assert (or (not v108) (not v101) v123))
(assert (or (not v109) (not v116) v123))
(assert (or (not v110) (not v120) v123))
(assert (or (not v108) (not v102) v124))
(assert (or (not v109) (not v117) v124))
(assert (or (not v110) (not v121) v124))
(assert (or (not v108) (not v103) v125))
(assert (or (not v109) (not v118) v125))
(assert (or (not v110) (not v122) v125))
(assert (or (not v16) (not v16) v130))
(assert (or (not v17) (not v69) v130))
(assert (or (not v18) (not v85) v130))
(assert (or (not v16) (not v17) v131))
(assert (or (not v17) (not v70) v131))
(assert (or (not v18) (not v86) v131))
(assert (or (not v16) (not v18) v132))
(assert (or (not v17) (not v71) v132))
(assert (or (not v18) (not v87) v132))
(assert (or (not v130) (not v16) v133))
(assert (or (not v131) (not v69) v133))
(assert (or (not v132) (not v85) v133))
(assert (or (not v130) (not v17) v134))
(assert (or (not v131) (not v70) v134))
(assert (or (not v132) (not v86) v134))
(assert (or (not v130) (not v18) v135))
(assert (or (not v131) (not v71) v135))
(assert (or (not v132) (not v87) v135))
(assert (or (not v133) (not v28) v136))
(assert (or (not v134) (not v38) v136))
(assert (or (not v135) (not v42) v136))
(assert (or (not v133) (not v29) v137))
(assert (or (not v134) (not v39) v137))
(assert (or (not v135) (not v43) v137))
(assert (or (not v133) (not v30) v138))
(assert (or (not v134) (not v40) v138))
(assert (or (not v135) (not v44) v138))
(assert (or (not v133) (not v101) v140))
(assert (or (not v134) (not v116) v140))
(assert (or (not v135) (not v120) v140))
(assert (or (not v133) (not v102) v141))
(assert (or (not v134) (not v117) v141))
(assert (or (not v135) (not v121) v141))
(assert (or (not v133) (not v103) v142))
(assert (or (not v134) (not v118) v142))
(assert (or (not v135) (not v122) v142))
(assert (or (not v10) (not v28) v147))
(assert (or (not v11) (not v38) v147))
(assert (or (not v12) (not v42) v147))
(assert (or (not v10) (not v29) v148))
(assert (or (not v11) (not v39) v148))
(assert (or (not v12) (not v43) v148))
(assert (or (not v10) (not v30) v149))
(assert (or (not v11) (not v40) v149))
(assert (or (not v12) (not v44) v149))
(assert (or (not v16) (not v28) v151))
(assert (or (not v17) (not v38) v151))
(assert (or (not v18) (not v42) v151))
(assert (or (not v16) (not v29) v152))
(assert (or (not v17) (not v39) v152))
(assert (or (not v18) (not v43) v152))
(assert (or (not v16) (not v30) v153))
(assert (or (not v17) (not v40) v153))
(assert (or (not v18) (not v44) v153))
(assert (or (not v4) (not v28) v155))
(assert (or (not v5) (not v38) v155))
(assert (or (not v6) (not v42) v155))
(assert (or (not v4) (not v29) v156))
(assert (or (not v5) (not v39) v156))
(assert (or (not v6) (not v43) v156))
(assert (or (not v4) (not v30) v157))
(assert (or (not v5) (not v40) v157))
(assert (or (not v6) (not v44) v157))
(assert (or (not v155) (not v10) v158))
(assert (or (not v156) (not v65) v158))
(assert (or (not v157) (not v81) v158))
(assert (or (not v155) (not v11) v159))
(assert (or (not v156) (not v66) v159))
(assert (or (not v157) (not v82) v159))
(assert (or (not v155) (not v12) v160))
(assert (or (not v156) (not v67) v160))
(assert (or (not v157) (not v83) v160))
(assert (or (not v155) (not v16) v162))
(assert (or (not v156) (not v69) v162))
(assert (or (not v157) (not v85) v162))
(assert (or (not v155) (not v17) v163))
(assert (or (not v156) (not v70) v163))
(assert (or (not v157) (not v86) v163))
(assert (or (not v155) (not v18) v164))
(assert (or (not v156) (not v71) v164))
(assert (or (not v157) (not v87) v164))
(assert (or (not v28) (not v10) v166))
(assert (or (not v29) (not v65) v166))
(assert (or (not v30) (not v81) v166))
(assert (or (not v28) (not v11) v167))
(assert (or (not v29) (not v66) v167))
(assert (or (not v30) (not v82) v167))
(assert (or (not v28) (not v12) v168))
(assert (or (not v29) (not v67) v168))
(assert (or (not v30) (not v83) v168))
(assert (or (not v28) (not v16) v170))
(assert (or (not v29) (not v69) v170))
(assert (or (not v30) (not v85) v170))
(assert (or (not v28) (not v17) v171))
(assert (or (not v29) (not v70) v171))
(assert (or (not v30) (not v86) v171))
(assert (or (not v28) (not v18) v172))
(assert (or (not v29) (not v71) v172))
(assert (or (not v30) (not v87) v172))

; live: a live node has a colour and a live parent, and the transition into it exists
(assert (or (not v127) (not v11) v64))
(assert (or (not v127) (not v12) v80))
(assert (or (not v127) v105 v106 v107))
(assert (or (not v128) v127))
(assert (or (not v128) (not v106) v64))
(assert (or (not v128) (not v107) v80))
(assert (or (not v128) v108 v109 v110))
(assert (or (not v129) v128))
(assert (or (not v129) (not v108) v100))
(assert (or (not v129) (not v109) v115))
(assert (or (not v129) (not v110) v119))
(assert (or (not v129) v123 v124 v125))
(assert (or (not v144) (not v17) v68))
(assert (or (not v144) (not v18) v84))
(assert (or (not v144) v130 v131 v132))
(assert (or (not v145) v144))
(assert (or (not v145) (not v131) v68))
(assert (or (not v145) (not v132) v84))
(assert (or (not v145) v133 v134 v135))
(assert (or (not v146) v145))
(assert (or (not v146) (not v133) v100))
(assert (or (not v146) (not v134) v115))
(assert (or (not v146) (not v135) v119))
(assert (or (not v146) v140 v141 v142))

; acceptance: an accepted sample is live and has an accepting colour, and a rejected one has none
(assert (or v114 (not v111) (not v1)))
(assert (or v114 (not v112) (not v2)))
(assert (or v114 (not v113) (not v3)))
(assert (or (not v126) v129))
(assert (or (not v126) (not v123) v1))
(assert (or (not v126) (not v124) v2))
(assert (or (not v126) (not v125) v3))
(assert (or v139 (not v136) (not v1)))
(assert (or v139 (not v137) (not v2)))
(assert (or v139 (not v138) (not v3)))
(assert (or (not v143) v146))
(assert (or (not v143) (not v140) v1))
(assert (or (not v143) (not v141) v2))
(assert (or (not v143) (not v142) v3))
(assert (or v150 (not v147) (not v1)))
(assert (or v150 (not v148) (not v2)))
(assert (or v150 (not v149) (not v3)))
(assert (or v154 (not v151) (not v1)))
(assert (or v154 (not v152) (not v2)))
(assert (or v154 (not v153) (not v3)))
(assert (or v161 (not v158) (not v1)))
(assert (or v161 (not v159) (not v2)))
(assert (or v161 (not v160) (not v3)))
(assert (or v165 (not v162) (not v1)))
(assert (or v165 (not v163) (not v2)))
(assert (or v165 (not v164) (not v3)))
(assert (or v169 (not v166) (not v1)))
(assert (or v169 (not v167) (not v2)))
(assert (or v169 (not v168) (not v3)))
(assert (or v173 (not v170) (not v1)))
(assert (or v173 (not v171) (not v2)))
(assert (or v173 (not v172) (not v3)))

; claim: the pairs of a claim state and a colour are closed under transitions, and accept with the claim
(assert (or (not v4) v7))
(assert (or (not v5) v8))
(assert (or (not v6) v9))
(assert (or (not v10) v13))
(assert (or (not v11) v14))
(assert (or (not v12) v15))
(assert (or (not v16) v19))
(assert (or (not v17) v20))
(assert (or (not v18) v21))
(assert (or (not v22) v25))
(assert (or (not v23) v26))
(assert (or (not v24) v27))
(assert (or (not v28) v31))
(assert (or (not v29) v32))
(assert (or (not v30) v33))
(assert (or (not v7) (not v28) v34))
(assert (or (not v7) (not v29) v35))
(assert (or (not v7) (not v30) v36))
(assert (or (not v8) v37))
(assert (or (not v8) (not v38) v34))
(assert (or (not v8) (not v39) v35))
(assert (or (not v8) (not v40) v36))
(assert (or (not v9) v41))
(assert (or (not v9) (not v42) v34))
(assert (or (not v9) (not v43) v35))
(assert (or (not v9) (not v44) v36))
(assert (or (not v13) (not v28) v45))
(assert (or (not v13) (not v29) v46))
(assert (or (not v13) (not v30) v47))
(assert (or (not v14) v37))
(assert (or (not v14) (not v38) v45))
(assert (or (not v14) (not v39) v46))
(assert (or (not v14) (not v40) v47))
(assert (or (not v15) v41))
(assert (or (not v15) (not v42) v45))
(assert (or (not v15) (not v43) v46))
(assert (or (not v15) (not v44) v47))
(assert (or (not v19) (not v28) v48))
(assert (or (not v19) (not v29) v49))
(assert (or (not v19) (not v30) v50))
(assert (or (not v20) v37))
(assert (or (not v20) (not v38) v48))
(assert (or (not v20) (not v39) v49))
(assert (or (not v20) (not v40) v50))
(assert (or (not v21) v41))
(assert (or (not v21) (not v42) v48))
(assert (or (not v21) (not v43) v49))
(assert (or (not v21) (not v44) v50))
(assert (or (not v25) (not v28) v51))
(assert (or (not v25) (not v29) v52))
(assert (or (not v25) (not v30) v53))
(assert (or (not v26) v37))
(assert (or (not v26) (not v38) v51))
(assert (or (not v26) (not v39) v52))
(assert (or (not v26) (not v40) v53))
(assert (or (not v27) v41))
(assert (or (not v27) (not v42) v51))
(assert (or (not v27) (not v43) v52))
(assert (or (not v27) (not v44) v53))
(assert (or (not v31) (not v4) v31))
(assert (or (not v31) (not v5) v32))
(assert (or (not v31) (not v6) v33))
(assert (or (not v31) (not v10) v54))
(assert (or (not v31) (not v11) v55))
(assert (or (not v31) (not v12) v56))
(assert (or (not v31) (not v16) v57))
(assert (or (not v31) (not v17) v58))
(assert (or (not v31) (not v18) v59))
(assert (or (not v31) (not v22) v31))
(assert (or (not v31) (not v23) v32))
(assert (or (not v31) (not v24) v33))
(assert (or (not v32) v60))
(assert (or (not v32) (not v61) v31))
(assert (or (not v32) (not v62) v32))
(assert (or (not v32) (not v63) v33))
(assert (or (not v32) v64))
(assert (or (not v32) (not v65) v54))
(assert (or (not v32) (not v66) v55))
(assert (or (not v32) (not v67) v56))
(assert (or (not v32) v68))
(assert (or (not v32) (not v69) v57))
(assert (or (not v32) (not v70) v58))
(assert (or (not v32) (not v71) v59))
(assert (or (not v32) v72))
(assert (or (not v32) (not v73) v31))
(assert (or (not v32) (not v74) v32))
(assert (or (not v32) (not v75) v33))
(assert (or (not v33) v76))
(assert (or (not v33) (not v77) v31))
(assert (or (not v33) (not v78) v32))
(assert (or (not v33) (not v79) v33))
(assert (or (not v33) v80))
(assert (or (not v33) (not v81) v54))
(assert (or (not v33) (not v82) v55))
(assert (or (not v33) (not v83) v56))
(assert (or (not v33) v84))
(assert (or (not v33) (not v85) v57))
(assert (or (not v33) (not v86) v58))
(assert (or (not v33) (not v87) v59))
(assert (or (not v33) v88))
(assert (or (not v33) (not v89) v31))
(assert (or (not v33) (not v90) v32))
(assert (or (not v33) (not v91) v33))
(assert (or (not v34) (not v4) v31))
(assert (or (not v34) (not v5) v32))
(assert (or (not v34) (not v6) v33))
(assert (or (not v35) v60))
(assert (or (not v35) (not v61) v31))
(assert (or (not v35) (not v62) v32))
(assert (or (not v35) (not v63) v33))
(assert (or (not v36) v76))
(assert (or (not v36) (not v77) v31))
(assert (or (not v36) (not v78) v32))
(assert (or (not v36) (not v79) v33))
(assert (or (not v45) (not v10) v57))
(assert (or (not v45) (not v11) v58))
(assert (or (not v45) (not v12) v59))
(assert (or (not v46) v64))
(assert (or (not v46) (not v65) v57))
(assert (or (not v46) (not v66) v58))
(assert (or (not v46) (not v67) v59))
(assert (or (not v47) v80))
(assert (or (not v47) (not v81) v57))
(assert (or (not v47) (not v82) v58))
(assert (or (not v47) (not v83) v59))
(assert (or (not v48) (not v16) v54))
(assert (or (not v48) (not v17) v55))
(assert (or (not v48) (not v18) v56))
(assert (or (not v49) v68))
(assert (or (not v49) (not v69) v54))
(assert (or (not v49) (not v70) v55))
(assert (or (not v49) (not v71) v56))
(assert (or (not v50) v84))
(assert (or (not v50) (not v85) v54))
(assert (or (not v50) (not v86) v55))
(assert (or (not v50) (not v87) v56))
(assert (or (not v51) (not v22) v31))
(assert (or (not v51) (not v23) v32))
(assert (or (not v51) (not v24) v33))
(assert (or (not v52) v72))
(assert (or (not v52) (not v73) v31))
(assert (or (not v52) (not v74) v32))
(assert (or (not v52) (not v75) v33))
(assert (or (not v53) v88))
(assert (or (not v53) (not v89) v31))
(assert (or (not v53) (not v90) v32))
(assert (or (not v53) (not v91) v33))
(assert (or (not v54) (not v4) v54))
(assert (or (not v54) (not v5) v55))
(assert (or (not v54) (not v6) v56))
(assert (or (not v54) (not v10) v57))
(assert (or (not v54) (not v11) v58))
(assert (or (not v54) (not v12) v59))
(assert (or (not v54) (not v16) v92))
(assert (or (not v54) (not v17) v93))
(assert (or (not v54) (not v18) v94))
(assert (or (not v54) (not v22) v54))
(assert (or (not v54) (not v23) v55))
(assert (or (not v54) (not v24) v56))
(assert (or (not v55) v60))
(assert (or (not v55) (not v61) v54))
(assert (or (not v55) (not v62) v55))
(assert (or (not v55) (not v63) v56))
(assert (or (not v55) v64))
(assert (or (not v55) (not v65) v57))
(assert (or (not v55) (not v66) v58))
(assert (or (not v55) (not v67) v59))
(assert (or (not v55) v68))
(assert (or (not v55) (not v69) v92))
(assert (or (not v55) (not v70) v93))
(assert (or (not v55) (not v71) v94))
(assert (or (not v55) v72))
(assert (or (not v55) (not v73) v54))
(assert (or (not v55) (not v74) v55))
(assert (or (not v55) (not v75) v56))
(assert (or (not v56) v76))
(assert (or (not v56) (not v77) v54))
(assert (or (not v56) (not v78) v55))
(assert (or (not v56) (not v79) v56))
(assert (or (not v56) v80))
(assert (or (not v56) (not v81) v57))
(assert (or (not v56) (not v82) v58))
(assert (or (not v56) (not v83) v59))
(assert (or (not v56) v84))
(assert (or (not v56) (not v85) v92))
(assert (or (not v56) (not v86) v93))
(assert (or (not v56) (not v87) v94))
(assert (or (not v56) v88))
(assert (or (not v56) (not v89) v54))
(assert (or (not v56) (not v90) v55))
(assert (or (not v56) (not v91) v56))
(assert (or (not v57) (not v4) v57))
(assert (or (not v57) (not v5) v58))
(assert (or (not v57) (not v6) v59))
(assert (or (not v57) (not v10) v92))
(assert (or (not v57) (not v11) v93))
(assert (or (not v57) (not v12) v94))
(assert (or (not v57) (not v16) v54))
(assert (or (not v57) (not v17) v55))
(assert (or (not v57) (not v18) v56))
(assert (or (not v57) (not v22) v57))
(assert (or (not v57) (not v23) v58))
(assert (or (not v57) (not v24) v59))
(assert (or (not v58) v60))
(assert (or (not v58) (not v61) v57))
(assert (or (not v58) (not v62) v58))
(assert (or (not v58) (not v63) v59))
(assert (or (not v58) v64))
(assert (or (not v58) (not v65) v92))
(assert (or (not v58) (not v66) v93))
(assert (or (not v58) (not v67) v94))
(assert (or (not v58) v68))
(assert (or (not v58) (not v69) v54))
(assert (or (not v58) (not v70) v55))
(assert (or (not v58) (not v71) v56))
(assert (or (not v58) v72))
(assert (or (not v58) (not v73) v57))
(assert (or (not v58) (not v74) v58))
(assert (or (not v58) (not v75) v59))
(assert (or (not v59) v76))
(assert (or (not v59) (not v77) v57))
(assert (or (not v59) (not v78) v58))
(assert (or (not v59) (not v79) v59))
(assert (or (not v59) v80))
(assert (or (not v59) (not v81) v92))
(assert (or (not v59) (not v82) v93))
(assert (or (not v59) (not v83) v94))
(assert (or (not v59) v84))
(assert (or (not v59) (not v85) v54))
(assert (or (not v59) (not v86) v55))
(assert (or (not v59) (not v87) v56))
(assert (or (not v59) v88))
(assert (or (not v59) (not v89) v57))
(assert (or (not v59) (not v90) v58))
(assert (or (not v59) (not v91) v59))
(assert (or (not v92) v1))
(assert (or (not v92) (not v4) v92))
(assert (or (not v92) (not v5) v93))
(assert (or (not v92) (not v6) v94))
(assert (or (not v92) (not v10) v54))
(assert (or (not v92) (not v11) v55))
(assert (or (not v92) (not v12) v56))
(assert (or (not v92) (not v16) v57))
(assert (or (not v92) (not v17) v58))
(assert (or (not v92) (not v18) v59))
(assert (or (not v92) (not v22) v92))
(assert (or (not v92) (not v23) v93))
(assert (or (not v92) (not v24) v94))
(assert (or (not v93) v2))
(assert (or (not v93) v60))
(assert (or (not v93) (not v61) v92))
(assert (or (not v93) (not v62) v93))
(assert (or (not v93) (not v63) v94))
(assert (or (not v93) v64))
(assert (or (not v93) (not v65) v54))
(assert (or (not v93) (not v66) v55))
(assert (or (not v93) (not v67) v56))
(assert (or (not v93) v68))
(assert (or (not v93) (not v69) v57))
(assert (or (not v93) (not v70) v58))
(assert (or (not v93) (not v71) v59))
(assert (or (not v93) v72))
(assert (or (not v93) (not v73) v92))
(assert (or (not v93) (not v74) v93))
(assert (or (not v93) (not v75) v94))
(assert (or (not v94) v3))
(assert (or (not v94) v76))
(assert (or (not v94) (not v77) v92))
(assert (or (not v94) (not v78) v93))
(assert (or (not v94) (not v79) v94))
(assert (or (not v94) v80))
(assert (or (not v94) (not v81) v54))
(assert (or (not v94) (not v82) v55))
(assert (or (not v94) (not v83) v56))
(assert (or (not v94) v84))
(assert (or (not v94) (not v85) v57))
(assert (or (not v94) (not v86) v58))
(assert (or (not v94) (not v87) v59))
(assert (or (not v94) v88))
(assert (or (not v94) (not v89) v92))
(assert (or (not v94) (not v90) v93))
(assert (or (not v94) (not v91) v94))

; order: the other colours are numbered breadth first
(assert (not v6))
(assert (or (not v95) v5))
(assert (or (not v12) v95))
(assert (or (not v96) v95 v11))
(assert (or (not v18) v96))
(assert (or (not v97) v96 v17))
(assert (or (not v24) v97))
(assert (or (not v98) v97 v23))
(assert (or (not v30) v98))
(assert (or (not v99) v98 v29))
(assert (or (not v103) v99))
(assert (or (not v104) v99 v102))

; samples: positive and negative samples, and implications between samples
(assert (or (not v114) v126))
(assert (or (not v139) v143))
(assert (not v150))
(assert (not v154))
(assert (not v161))
(assert (not v165))
(assert (not v169))
(assert (not v173))

(check-sat)
