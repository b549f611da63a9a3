; Shows that two ways of writing a product of 7-bit numbers agree, which makes and drops many clauses.
(declare-const a (_ BitVec 7))
(declare-const b (_ BitVec 7))
(assert (distinct (bvmul (bvadd a b) (bvsub a b)) (bvsub (bvmul a a) (bvmul b b))))
(check-sat-using (then (using-params simplify :flat false) bit-blast smt))
