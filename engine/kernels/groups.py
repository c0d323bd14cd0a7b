"""The order in which kernels are compiled on a first run.

The kernels of a group are used together, so a program that waits for one has the others compiled beside it. Groups
are listed by how soon a game is likely to need them. Within a group, the slowest to compile come first. A `+` names
the signature with the optional argument. A kernel that is not listed comes last.
"""

GROUPS = (
    # Any picture.
    """bvh_build.build transforms.update_worlds structure.apply_edits structure.inherit cull.cull sorting.sort_keys
    queues.make_keys frustum.aim queues.list_draws drawing.issue_draws bvh_upkeep.refit queues.fill_instances
    transforms.take_moved""",
    # Any game's first seconds.
    """queues.find_ties transforms.write_locals structure.add_descendants transforms.gather_worlds
    transforms.first_invalid""",
    # Until these are there, the BVH is rebuilt for each arrival, and is not mended.
    "bvh.insert_arrivals bvh_upkeep.evict",
    "rays.cast mesh_tree_build.build rays.cast_at rays.list_along rays.mark_ways",
    "playing.play playing.freeze",
    "light_grid.bin_lights",
    "depth_range.depths_in_view frustum.place",
    """volumes.subtree_box structure.enlist_users structure.list_chosen structure.list_path structure.list_subtree
    structure.list_children""",
    "skinning.follow skinning.pack vertices.widen_boxes skinning.relink vertices.blend_matrices",
    "closest.find_closest contacts.keep_near regions.touch_ball",
    "contacts.touch_pairs contacts.pair_boxes",
    "billboards.turn_rows cull.recheck_billboards billboards.swap_worlds",
    "traits.veto traits.number_scopes traits.keep_in_layers",
    """queues.make_keys+ queues.list_draws+ detail.look_from detail.measure_groups impostors.find_bins detail.drop_small
    detail.gather_shares queues.use_level_materials detail.keep_flagged""",
    """copies.measure copies.repeat_originals copies.expand copies.follow_moves copies.copy_below copies.unlink
    copies.list_copies""",
    "regions.touch_planes regions.widen_extent",
    "occlusion.draw_occluders occlusion.choose_occluders occlusion.drop_hidden",
    "portals.look_through_portals portals.drop_out_of_sight",
    "pvs_lookup.drop_unseen",
    "nearest.find_facing deviation.farthest nearest.walk_towards",
    """lattice.label_tiles beams.add_all_visible sampling.spread_rays sampling.aim_rays lattice.bin_triangles
    sampling.choose_origins sampling.add_neighbours_finds lattice.join_pairs""",
)
