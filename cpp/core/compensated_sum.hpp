// A sum that is as accurate as one in twice the precision (Ogita, Rump and Oishi's Sum2).
#pragma once

#include <cmath>

namespace unshuffle {

class CompensatedSum {
 public:
  void add(double term) {
    const double next = sum_ + term, kept = next - sum_;
    lost_ += (sum_ - (next - kept)) + (term - kept);
    sum_ = next;
  }

  // After an overflow, what was lost means nothing.
  double value() const { return std::isfinite(lost_) ? sum_ + lost_ : sum_; }

 private:
  double sum_ = 0;
  double lost_ = 0;
};

}  // namespace unshuffle
