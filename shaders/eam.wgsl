// The embedded-atom method. A pass for DENSITIES sums each atom's ρ and −rρ′ where another would sum forces, and gives all
// of the sums. It leaves each atom's F′ in a plane, from which a second pass takes it for the forces or the stress.

// In `constants`, after the pairs' rows: a table of the density that the first species gets from the second, and each species' F.
const DENSITY_ROWS = SPECIES + 2u * SPECIES * SPECIES;
const EMBEDDING_ROWS = DENSITY_ROWS + SPECIES * SPECIES;

// F′ of the own particles and of their partners, and the partners' species.
var<private> own_slopes: vec4f;
var<private> partner_slopes: vec4f;
var<private> partner_species: vec4u;

fn slope_of(id: u32) -> f32 {
    return bitcast<f32>(planes[in_plane(EMBEDDING_PLANES, id / 4u)][id % 4u]);
}

// Where the pass goes by ranks, so do these numbers.
fn fetch_slopes(ids: vec4u, goal: u32) {
    if EMBEDDED && goal != DENSITIES {
        partner_slopes = vec4f(slope_of(ids.x), slope_of(ids.y), slope_of(ids.z), slope_of(ids.w));
    }
}

// Adds the pairs' densities, or else gives what F adds to −φ′/r.
fn embedded_force(r2: vec4f, inside: vec4<bool>, goal: u32) -> vec4f {
    let r = sqrt(max(r2, vec4f(1e-12)));
    let on_i = table_entries(DENSITY_ROWS + own_species() * SPECIES + partner_species, r);
    var on_j = on_i;
    if SPECIES > 1u {
        on_j = table_entries(DENSITY_ROWS + partner_species * SPECIES + own_species(), r);
    }
    if goal == DENSITIES {
        pair_force += mat3x4f(masked(on_i[0], inside), masked(on_i[1] * r, inside), vec4f(0.0));
        reaction += mat3x4f(masked(on_j[0], inside), masked(on_j[1] * r, inside), vec4f(0.0));
    }
    return masked((own_slopes * on_i[1] + partner_slopes * on_j[1]) / r, inside);
}

// Ends a pass for DENSITIES, and gives what F adds to the sums. A pass over one range of particles j leaves its part for the next.
fn embed(is_last_range: bool) -> vec4f {
    let kept = mat2x4f(bitcast<vec4f>(planes[in_plane(EMBEDDING_PLANES, quad)]), bitcast<vec4f>(planes[in_plane(EMBEDDING_PLANES + 1u, quad)]));
    let density = pair_force[0] + select(vec4f(0.0), kept[0], launch.first_j > 0u);
    let pull = pair_force[1] + select(vec4f(0.0), kept[1], launch.first_j > 0u);
    let found = table_entries(EMBEDDING_ROWS + own_species(), max(density, vec4f(0.0)));
    // Beyond its table F goes on as a line.
    let beyond = max(density - HIGHEST_DENSITY, vec4f(0.0)) + min(density, vec4f(0.0));
    let slope = masked(-found[1], own.present);
    store_plane(EMBEDDING_PLANES, bitcast<vec4u>(select(density, slope, is_last_range)));
    store_plane(EMBEDDING_PLANES + 1u, bitcast<vec4u>(pull));
    let energy = total(masked(found[0] + slope * beyond, own.present));
    let virial = total(masked(slope * pull, own.present));
    return select(vec4f(0.0), vec4f(energy, energy, virial, virial), is_last_range);
}
