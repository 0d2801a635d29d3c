//! The virial's pass over clusters, for a costly potential. Only about a third of the listed pairs are in range, and with no
//! forces to hand back it does not matter whose they are. So one loop compresses their squared distances into full vectors,
//! and a second gives those to the potential. For Lennard-Jones the compressing costs as much as it saves.

use super::cutoff::{PairCutoff, RawSums};
use super::function::{KernelFunction, Prepared};
use super::shell::Shell;
use super::sweep::Sweep;
use crate::model::potential::Distance;
use crate::simd::{LANES, Number, Several, Vector, each};
use fearless_simd::Simd;

/// So many vectors gather before the potential takes them, and so many neighbours are added between two looks at that.
const BATCH: usize = 64;

type Squares<V> = [<V as Vector>::Real; LANES];
type Take<'a, V> = &'a mut dyn FnMut(&[Squares<V>], &mut Shell<V>);

/// The square of the cutoff, or of the shell's outer radius, in the positions' integer units.
#[inline(always)]
fn outer_square<V: Vector>(cutoff: &PairCutoff<V>) -> V {
    (if let Some([_, outer]) = cutoff.shell { outer } else { cutoff.scaled_cutoff2 }) * (V::BOX * V::BOX)
}

#[inline(always)]
fn squares<V: Vector, const CUBE: bool>(i: &[V::Fixed; 3], j: &[V::Fixed; 3], ratios: [V; 3]) -> V {
    let [mut x, mut y, mut z] = [V::separation(i[0], j[0]), V::separation(i[1], j[1]), V::separation(i[2], j[2])];
    if !CUBE {
        (x, y, z) = (x * ratios[0], y * ratios[1], z * ratios[2]);
    }
    x.mul_add(x, y.mul_add(y, z * z))
}

impl<V: Vector> Sweep<'_, V> {
    /// It takes only the nearest images.
    pub fn compressed<P: KernelFunction<V>>(self, function: &P) -> RawSums<V> {
        let (cutoff, mut raw) = (self.cutoff, RawSums::zero(self.cutoff.radius.simd()));
        let take =
            &mut |batch: &[Squares<V>], shell: &mut Shell<V>| add_batch(function, cutoff, batch, shell, &mut raw);
        if cutoff.ratios.is_none() {
            self.compress::<true>(take);
        } else {
            self.compress::<false>(take);
        }
        raw
    }

    /// Gives `take` whole vectors of squares. The last is filled up with one that is out of range.
    #[inline(never)]
    fn compress<const CUBE: bool>(self, take: Take<V>) {
        let Self { cutoff, entries, neighbours, positions, shell, mut pruning, .. } = self;
        let simd = cutoff.radius.simd();
        simd.vectorize(
            #[inline(always)]
            move || {
                let (outer, [a, b, c]) = (outer_square(cutoff), cutoff.ratios.unwrap_or([1.0; 3]));
                let ratios = [outer.constant(a), outer.constant(b), outer.constant(c)];
                let radius = pruning.as_ref().map_or(0.0, |pruning| pruning.radius);
                let reach = outer.constant((radius * V::BOX).powi(2)).at_least(outer);
                let (mut buffer, mut unread, mut count) = ([Squares::<V>::default(); 2 * BATCH + 2], [0; BATCH], 0);
                for entry in entries {
                    let own = &positions[entry.i as usize];
                    let i = [V::transpose_fixed(own[0]), V::transpose_fixed(own[1]), V::transpose_fixed(own[2])];
                    let bound = reach.masked(V::mask(simd, entry.own_lanes));
                    count += squares::<V, CUBE>(&i, own, ratios)
                        .compress_below(bound, &mut buffer.as_flattened_mut()[count..]);
                    let bound = reach.masked(V::mask(simd, entry.lanes));
                    let (mut first, end) = (entry.neighbours.start as usize, entry.neighbours.end as usize);
                    loop {
                        let run = first..end.min(first + BATCH);
                        let near =
                            if let Some(to) = &mut pruning { &mut to.lanes[run.clone()] } else { &mut unread[..] };
                        for (&j, near) in neighbours[run].iter().zip(near) {
                            let found = squares::<V, CUBE>(&i, &positions[j as usize], ratios)
                                .compress_below(bound, &mut buffer.as_flattened_mut()[count..]);
                            (count, *near) = (count + found, found as u16);
                        }
                        if count >= BATCH * LANES {
                            take(&buffer[..count / LANES], shell);
                            (buffer[0], count) = (buffer[count / LANES], count % LANES);
                        }
                        first += BATCH;
                        if first >= end {
                            break;
                        }
                    }
                }
                buffer.as_flattened_mut()[count..][..LANES].copy_from_slice(&outer.reals());
                take(&buffer[..count.div_ceil(LANES)], shell);
            },
        );
    }
}

#[inline(always)]
fn add_vectors<V: Vector, P: KernelFunction<V>, const K: usize>(
    function: &P,
    cutoff: &PairCutoff<V>,
    squares: &[Squares<V>; K],
    raw: &mut RawSums<V>,
) {
    let (simd, box2) = (cutoff.radius.simd(), V::BOX * V::BOX);
    let squares = each!(|n| V::from_reals(simd, &squares[n]));
    let inside = squares.lt(Several([outer_square(cutoff); K]));
    let r2 = squares * Several([cutoff.length2 * box2.recip(); K]);
    let inverse_r2 = (Several([cutoff.length2.constant(box2) / cutoff.length2; K]) / squares).masked(inside);
    let r = if P::TAKES_ROOT { r2.sqrt() } else { r2 };
    // Only the force would read 1/r.
    let prepared = Prepared { r, inverse_r: r, begun: function.begin(r, r2) };
    let pair = function.terms_for_sums(Distance { r2, inverse_r2, inside }, prepared);
    for n in 0..K {
        raw.terms[0] = pair.a[0].0[n].mul_add(pair.a[1].0[n], raw.terms[0]);
        // Where the terms are no powers, the second is only the energy, which the virial does not need.
        if P::SCALES {
            raw.terms[1] = pair.b[0].0[n].mul_add(pair.b[1].0[n], raw.terms[1]);
            raw.count += raw.count.constant(1.0).masked(inside.0[n]);
        }
        if cutoff.force_shift.is_some() {
            raw.distance += r2.0[n].sqrt().masked(inside.0[n]);
        }
    }
}

/// Adds to the sums, and sets aside the vectors with a lane in the shell.
#[inline(never)]
fn add_batch<V: Vector, P: KernelFunction<V>>(
    function: &P,
    cutoff: &PairCutoff<V>,
    batch: &[Squares<V>],
    shell: &mut Shell<V>,
    total: &mut RawSums<V>,
) {
    let simd = cutoff.radius.simd();
    simd.vectorize(
        #[inline(always)]
        || {
            let (function, cutoff, mut raw, mut rest) = (*function, *cutoff, RawSums::zero(simd), batch);
            if const { V::REGISTERS <= 2 && P::GROUP > 1 } {
                let groups;
                (groups, rest) = batch.as_chunks::<2>();
                for group in groups {
                    add_vectors(&function, &cutoff, group, &mut raw);
                }
            }
            for group in rest.as_chunks::<1>().0 {
                add_vectors(&function, &cutoff, group, &mut raw);
            }
            total.add(&raw);
            if let Some([inner, _]) = cutoff.shell {
                let (inner, outer, mut kept) = (inner * (V::BOX * V::BOX), outer_square(&cutoff), 0);
                let room = shell.room(batch.len(), inner);
                for squares in batch {
                    room[kept] = V::from_reals(simd, squares);
                    kept += usize::from(V::bits(inner.lt(room[kept]) & room[kept].lt(outer)) != 0);
                }
                shell.keep(kept);
            }
        },
    );
}
