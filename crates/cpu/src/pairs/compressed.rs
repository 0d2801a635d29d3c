//! The virial's pass over clusters, for a costly potential. Only about a third of the listed pairs are in range, and with no
//! forces to hand back it does not matter whose they are. So one loop compresses their squared distances into full vectors,
//! and a second gives those to the potential. For Lennard-Jones the compressing costs as much as it saves.

use super::cutoff::{PairCutoff, RawSums};
use super::function::KernelFunction;
use super::kernel::form::{Cube, Form, Weighted};
use super::kernel::geometry::Geometry;
use super::shell::Shell;
use super::sweep::{Outputs, Sweep};
use crate::simd::{LANES, Vector, each};
use fearless_simd::Simd;

/// So many vectors gather before the potential takes them, and so many neighbours are added between two looks at that.
const AT_ONCE: usize = 64;

type Squares<V> = [<V as Vector>::Real; LANES];
type Take<'a, V> = &'a mut dyn FnMut(&[Squares<V>], &mut Shell<V>);

/// It takes only the nearest images.
pub fn run<V: Vector, P: KernelFunction<V>>(function: P, sweep: Sweep<V>, outputs: Outputs<V>) -> RawSums<V> {
    let (cutoff, mut raw) = (sweep.cutoff, RawSums::zero(sweep.cutoff.radius.simd()));
    let take = &mut |squares: &[Squares<V>], shell: &mut Shell<V>| raw.add(&sum(function, cutoff, squares, shell));
    if cutoff.ratios.is_none() {
        compress::<V, Cube>(sweep, outputs, take);
    } else {
        compress::<V, Weighted>(sweep, outputs, take);
    }
    raw
}

/// Gives `take` whole vectors of squares. The last is filled up with one that is out of range.
#[inline(never)]
fn compress<V: Vector, F: Form>(sweep: Sweep<V>, Outputs { shell, mut pruning, .. }: Outputs<V>, take: Take<V>) {
    let simd = sweep.cutoff.radius.simd();
    simd.vectorize(
        #[inline(always)]
        move || {
            let mut geometry = Geometry::<V, F>::new(sweep.cutoff, sweep.positions);
            // While the list is pruned, the count of a neighbour's compressed lanes also tells whether it is near.
            let radius = pruning.as_ref().map_or(0.0, |pruning| pruning.radius);
            let reach = V::splat(simd, (radius * V::BOX).powi(2)).at_least(geometry.range2);
            let (mut buffer, mut unread, mut count) = ([Squares::<V>::default(); 2 * AT_ONCE + 2], [0; AT_ONCE], 0);
            for entry in sweep.entries {
                geometry.centre_on(entry.i, true);
                let ([own], bound) = (geometry.nearest([entry.i]).squares.0, V::mask(simd, entry.own_lanes));
                count += own.compress_below(reach.masked(bound), &mut buffer.as_flattened_mut()[count..]);
                let bound = reach.masked(V::mask(simd, entry.lanes));
                let (mut first, end) = (entry.neighbours.start as usize, entry.neighbours.end as usize);
                loop {
                    let run = first..end.min(first + AT_ONCE);
                    let near = if let Some(to) = &mut pruning { &mut to.lanes[run.clone()] } else { &mut unread[..] };
                    for (&j, near) in sweep.neighbours[run].iter().zip(near) {
                        let [squares] = geometry.nearest([j]).squares.0;
                        let found = squares.compress_below(bound, &mut buffer.as_flattened_mut()[count..]);
                        (count, *near) = (count + found, found as u16);
                    }
                    if count >= AT_ONCE * LANES {
                        take(&buffer[..count / LANES], shell);
                        (buffer[0], count) = (buffer[count / LANES], count % LANES);
                    }
                    first += AT_ONCE;
                    if first >= end {
                        break;
                    }
                }
            }
            buffer.as_flattened_mut()[count..][..LANES].copy_from_slice(&geometry.range2.reals());
            take(&buffer[..count.div_ceil(LANES)], shell);
        },
    );
}

#[inline(always)]
fn add_vectors<V: Vector, P: KernelFunction<V>, const K: usize>(
    function: P,
    geometry: &Geometry<V, Cube>,
    is_shifted: bool,
    squares: &[Squares<V>; K],
    raw: &mut RawSums<V>,
) {
    let distances = geometry.distances::<P, K>(each!(|n| V::from_reals(raw.count.simd(), &squares[n])), false);
    let terms = function.terms_for_sums(distances, function.locate(&distances));
    for n in 0..K {
        raw.terms[0] = terms.a[0].0[n].mul_add(terms.a[1].0[n], raw.terms[0]);
        if P::IS_POWER_LAW {
            raw.terms[1] = terms.b[0].0[n].mul_add(terms.b[1].0[n], raw.terms[1]);
            raw.count_pairs(distances.inside.0[n]);
        }
        if is_shifted {
            raw.distance += distances.r2.0[n].sqrt().masked(distances.inside.0[n]);
        }
    }
}

/// The sums over compressed squares. It sets aside the vectors with a lane in the shell.
#[inline(never)]
fn sum<V: Vector, P: KernelFunction<V>>(
    function: P,
    cutoff: &PairCutoff<V>,
    squares: &[Squares<V>],
    shell: &mut Shell<V>,
) -> RawSums<V> {
    let simd = cutoff.radius.simd();
    simd.vectorize(
        #[inline(always)]
        move || {
            let (geometry, is_shifted) = (Geometry::new(cutoff, &[]), cutoff.force_shift.is_some());
            let (mut raw, (twos, rest)) = (RawSums::zero(simd), squares.as_chunks::<2>());
            for two in twos {
                add_vectors(function, &geometry, is_shifted, two, &mut raw);
            }
            for one in rest.as_chunks::<1>().0 {
                add_vectors(function, &geometry, is_shifted, one, &mut raw);
            }
            if let Some([inner, _]) = cutoff.shell {
                let (inner, mut kept) = (inner * (V::BOX * V::BOX), shell.len());
                shell.reserve(squares.len(), inner);
                for squares in squares {
                    let squares = V::from_reals(simd, squares);
                    shell.store(kept, [squares]);
                    kept += usize::from(V::bits(inner.lt(squares) & squares.lt(geometry.range2)) != 0);
                }
                shell.keep_first(kept);
            }
            raw
        },
    )
}
