"""GMCG's model: measurements that load on a state, which is a mixture of normals; Ahn and Vashist.

`model` has the likelihood, `steps`, `shifts` and `fitting` the EM algorithm, `starts` and `search` the choice of its
form, `exposure` the doses' part, `courses` what follows for a patient, and `shapes` the doubt about untried doses.
"""
