from rankcov import RankANCOVA, datasets

df = datasets.load_quade()
res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", df).fit()
print(res.summary())

print(res.fitted_ranks[:3].round(2).tolist())  # Each row's centred rank, as x1 and x2 predict it.
print(res.z_scores[:3].round(2).tolist())  # What they leave of it: Z.
print(f"{res.vr:.2f} {res.pvalue:.3f}")  # Quade's variance ratio of Z, and its p-value.
print(f"{res.kruskal_wallis.pvalue:.3f} {res.chi2_test.pvalue:.3f}")  # Without and with x1, x2.
