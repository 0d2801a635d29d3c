// What stands for cells.wgsl where one_cell.wgsl builds a large replica's lists.

fn offer_reference() {
    if own.present.x {
        store_scratch(PROPOSED + quad, packed(proposed_reference()));
    }
}

fn packed_references(which_quad: u32) -> vec4u {
    return load_scratch(PROPOSED + which_quad);
}

fn renew_lists(goal: u32) -> bool {
    let radius = check_lists(goal);
    if radius > 0.0 {
        build_lists(radius);
    }
    return radius > 0.0;
}
