"""GMCG's model: measurements that load on a state, which is a mixture of normals; Ahn and Vashist.

`model` has the likelihood, `steps` and `fitting` the EM algorithm, `starts` and `search` the choice of its form,
`exposure` the doses' part, and `courses` what follows for a patient.
"""
