"""From flagged rows to a short list: `intersections` of the candidates give their `contrasts`, from
which comes the `choice`. `peaks` says where on the score each deviates most."""
