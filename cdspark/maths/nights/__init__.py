"""Evidence over nights: `gaps` holds them, `weather` their spread, and `pooling` their test.

On date t a subpopulation has the gap δ_t, its variance v_t from that night's rows, and the weight
u_t = n·`overlap`. A *window* is the last 2, 4, 7, 10, 14, 20, 28, 40, 56, … or N dates. Its gap is
Σu·δ/Σu, with the variance

    Σu²·v/(Σu)²  +  τ²·S·Σu²/(Σu)²

Weather. τ² is what the nights vary beyond v, and S is what a correlation of ρ, ρ², … between dates
multiplies that by, with ρ at most 0.7. Both come from at least the last 30 dates, as residuals from
two means: the window's, and that before it. So a step is not taken for weather. Student's test on
one subpopulation's own month would need twice the nights. So its variance is drawn towards those of
its grouping, as far as they are alike, by Smyth's moderation. Weather that all of them share gives
no further degrees of freedom.

Bias. What bins add to a gap does not average away, so it is taken off first. A screen's outer bins
add about (its expected level − everyone's)/n. For the rest, 0.2 standard errors over √n are
allowed; 0.5 in a comparison, and 1.2 where a grouping does not cover its dataset. Inexact matches
get 0.15 standard errors more, and weights get `bin_bias`.

The test. The windows' p-value is the least of theirs, by Student's t, times their number. It has
0.75 of the level, and tonight's own test 0.5. Those add up to more than 1 because the windows
overlap. Once seven earlier dates clearly show weather, tonight's standard error is widened by it
too. That weather comes from the changes between dates, with the large ones clipped, so that a
weekly fault is not taken for it. The shares and the allowances were chosen by simulation, on other
seeds than those reported in `docs/validation.md`.

Since when. `pooled_since` starts the run of last dates whose gap has the greatest z². It must beat
the pool's first date by 2.

Verdicts. The pool's bound is its gap's size, plus the one-sided reach, plus the mean of what the
nights' curves range beyond their ends and beyond chance. It is at least any window's gap, or
tonight's, less three standard errors. It is used where it is the surer, and the tolerance is under
four of tonight's standard errors.
"""
