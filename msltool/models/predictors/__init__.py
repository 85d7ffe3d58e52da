"""Each row's probability or mean, with the random part integrated out."""
