// Morph targets and skins, in the mesh's own space.

layout(location = 6) in vec4 e3_in_joints;
layout(location = 7) in vec4 e3_in_more_joints;
layout(location = 8) in vec4 e3_in_weights;
layout(location = 9) in vec4 e3_in_more_weights;

// A pose is where its palette starts, its number of active targets, and that of its joints; then each such target with
// its weight. A palette has the three rows of each joint's matrix.
uniform sampler2D e3_poses;
// A mesh's numbers of vertices and targets; then for each target and vertex, the shift of its position and its normal.
uniform sampler2D e3_morphs;

vec4 e3_fetch_pose(int index) {
    return texelFetch(e3_poses, e3_record(index, 1), 0);
}

vec4 e3_pose = e3_extra.x > 0.0 ? e3_fetch_pose(int(e3_extra.x)) : vec4(0.0);

mat2x3 e3_morph() {
    mat2x3 vertex = mat2x3(e3_in_position, e3_in_normal.xyz);
    for (int index = 1; index <= int(e3_pose.y); index++) {
        vec2 target = e3_fetch_pose(int(e3_extra.x) + index).xy, counts = texelFetch(e3_morphs, ivec2(0), 0).xy;
        if (target.x >= counts.y) continue;
        ivec2 at = e3_record(1 + int(target.x) * int(counts.x) + gl_VertexID, 2);
        vertex += mat2x3(texelFetch(e3_morphs, at, 0).xyz, texelFetch(e3_morphs, at + ivec2(1, 0), 0).xyz) * target.y;
    }
    return vertex;
}

mat3x4 e3_joint(float joint, float weight) {
    int first = int(e3_pose.x) + 3 * int(min(joint, e3_pose.z - 1.0));
    return mat3x4(e3_fetch_pose(first), e3_fetch_pose(first + 1), e3_fetch_pose(first + 2)) * weight;
}

mat3x4 e3_four_joints(vec4 joints, vec4 weights) {
    return e3_joint(joints.x, weights.x) + e3_joint(joints.y, weights.y)
        + e3_joint(joints.z, weights.z) + e3_joint(joints.w, weights.w);
}

mat3x4 e3_blend_joints() {
    float more = dot(e3_in_more_weights, vec4(1.0)), total = dot(e3_in_weights, vec4(1.0)) + more;
    if (e3_pose.x == 0.0 || total <= 0.0) return mat3x4(1.0);
    mat3x4 sum = e3_four_joints(e3_in_joints, e3_in_weights);
    if (more > 0.0) sum += e3_four_joints(e3_in_more_joints, e3_in_more_weights);
    return sum / total;
}

mat2x3 e3_morphed = e3_morph();
mat3x4 e3_skin = e3_blend_joints();
mat3 e3_skin_axes = transpose(mat3(e3_skin));
float e3_skin_sign = determinant(e3_skin_axes) < 0.0 ? -1.0 : 1.0;
