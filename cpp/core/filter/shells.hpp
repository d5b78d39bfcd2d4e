// Lower bounds on a clustered leaf's values, which let most rows skip most of it.
//
// A column's value to a row u is base + u . v. Write v = centre + d and base = slope . d + rest.
// Then the value is at least u . centre + rest - |u + slope| |d|, for any slope at all, and a
// fitted one makes that tight. The columns are sorted from the outside in, a panel to a shell, so a
// distant row needs only the first few panels, or none.
#pragma once

#include "core/glm/cholesky.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {

class Shells {
 public:
  // Sorts the `members`, which are rows of `points`.
  Shells(Table<const float> points, Id* members, Index count);

  // Fits the bounds to the members' bases. `panels` holds their factors, as the filter packs them.
  void refit(const float* panels, const float* base);

  const Vector<float>& centre() const { return centre_; }
  float height() const { return height_; }  // the fitted base at the centre
  ShellBounds bounds() const {
    return {centre_.data(), slope_.data(), floors_.data(), reaches_.data(), knee_};
  }

 private:
  Index rank_;
  Vector<float> centre_;
  Vector<double> radii_;
  Vector<float> reaches_;  // each shell's largest radius
  Cholesky regression_;    // of the base on d, 1 and |d|^2 / 2

  Vector<float> slope_;
  Vector<float> floors_;
  float knee_ = 0;
  float height_ = 0;
};

}  // namespace unshuffle
