#include "core/mixtures/family_mixture.hpp"

#include <algorithm>

#include "core/glm/special.hpp"
#include "core/runtime/blas.hpp"

namespace unshuffle {
namespace {

constexpr double kLargestEta = 100;
constexpr double kSlightLeverage = 1e-3;

// Each pair holds theta's, then A's.
struct Natural {
  double eta;
  double value[2];
  double by_eta[2];
  double by_dispersion[2];  // by its log
  double mean_slope;
};

double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

Natural natural(Family family, double eta, double d) {
  if (family == Family::gaussian) {
    const double theta = eta / d, cumulant = eta * theta / 2;
    return {eta, {theta, cumulant}, {1 / d, theta}, {-theta, -cumulant}, 1};
  }
  eta = std::clamp(eta, -kLargestEta, kLargestEta);
  const double mean = std::exp(eta);
  if (family == Family::poisson) return {eta, {eta, mean}, {1, mean}, {}, mean};
  if (family == Family::binomial) {
    const double chance = mean / (1 + mean);
    return {eta, {eta, softplus(eta)}, {1, chance}, {}, chance / (1 + mean)};
  }
  if (family == Family::gamma) {
    const double rate = 1 / (d * mean);
    return {eta, {-rate, eta / d}, {rate, 1 / d}, {rate, -eta / d}, mean};
  }
  const double share = 1 / (1 + d * mean), cumulant = std::log1p(d * mean) / d;
  return {eta,
          {-std::log1p(1 / (d * mean)), cumulant},
          {share, mean * share},
          {share, mean * share - cumulant},
          mean};
}

bool is_dispersed(Family family) { return family != Family::poisson && family != Family::binomial; }

double digamma(double x) { return digamma_tail(x).value + std::log(x); }

// The derivative of c(y) in the log of the dispersion. `psi` is digamma(shape).
double constant_slope(Family family, double y, double shape, double psi) {
  if (family == Family::gaussian) return (shape * y * y - 1) / 2;
  if (family == Family::gamma) return shape * (psi - 1 - std::log(shape * y));
  return shape * (psi - digamma(y + shape));
}

class Scorer {
 public:
  Scorer(const FamilyPoint& point, const WindowRows& rows, const FamilyScores& out)
      : point_(point), rows_(rows), out_(out), m_(point.beta.rows), rank_(point.beta.columns) {
    size_ = m_ * rank_;
    for (Index l = 0; l < m_; ++l) {
      places_.push_back(is_dispersed(point.families[l]) ? size_++ : kNone);
      psi_.push_back(places_[l] == kNone ? 0 : digamma(1 / point.dispersions[l]));
    }
  }

  void run(Windows windows, Context& context) {
    const Index n = rows_.y.rows, columns = windows.columns[windows.count];
    Vector<double> left(n * 2 * m_), right(columns * 2 * m_), zeros(std::max(n, columns), 0.0);
    const Vector<double> x = gathered(rows_.columns, columns);
    homes_ = gathered(rows_.homes, n);
    naturals_.resize(columns * m_);
    slopes_.resize(columns * 2 * size_);
    for (Index j = 0; j < columns; ++j) {
      describe(rows_.columns[j], &x[j * rank_], &naturals_[j * m_], &slopes_[j * 2 * size_]);
      for (Index l = 0; l < m_; ++l)
        std::copy_n(naturals_[j * m_ + l].value, 2, &right[2 * (j * m_ + l)]);
    }
    for (Index k = 0; k < n * m_; ++k) {
      left[2 * k] = -rows_.y.data[k], left[2 * k + 1] = rows_.sizes.data[k];
    }
    leverages_.resize(n);
    average_over_windows({{left.data(), n, 2 * m_}, zeros.data(), {}},
                         {{right.data(), columns, 2 * m_}, zeros.data(), {}}, windows, out_.ratios,
                         context, [this](const WindowTile& tile) { score_tile(tile); });
    add_unseen();
  }

 private:
  // The regressors of some rows of X, row by row. Each is read in one go, while it is in the cache.
  Vector<double> gathered(const Id* rows, Index count) const {
    Vector<double> x(count * rank_);
    for (Index a = 0; a < rank_; ++a) {
      for (Index k = 0; k < count; ++k) x[k * rank_ + a] = point_.basis[a][rows[k]];
    }
    return x;
  }

  // Writes a row of X's terms, and the gradients of theta and then of A.
  void describe(Id row, const double* x, Natural* naturals, double* slopes) const {
    for (Index l = 0; l < m_; ++l) {
      double eta = (point_.offset ? point_.offset[row] : 0) - point_.centres[l];
      for (Index a = 0; a < rank_; ++a) eta += x[a] * point_.beta[l][a];
      const Natural own = naturals[l] = natural(point_.families[l], eta, point_.dispersions[l]);
      for (Index side = 0; side < 2; ++side) {
        double* part = slopes + side * size_;
        for (Index a = 0; a < rank_; ++a) part[l * rank_ + a] = own.by_eta[side] * x[a];
        if (places_[l] != kNone) part[places_[l]] = own.by_dispersion[side];
      }
    }
  }

  double contrast(Index i, Index l, double of_theta, double of_cumulant) const {
    return rows_.y[i][l] * of_theta - rows_.sizes[i][l] * of_cumulant;
  }

  void note_partner(Index i, Index slot, const Natural* naturals) const {
    for (Index l = 0, at = slot * rows_.y.rows + i; l < m_; ++l) {
      out_.eta[at][l] = naturals[l].eta;
      out_.by_eta[at][l] = contrast(i, l, naturals[l].by_eta[0], naturals[l].by_eta[1]);
    }
  }

  // At even steps through the row's weights.
  void draw_partners(Index i, const WindowTile& tile) const {
    const Index draws = out_.eta.rows / rows_.y.rows - 1, r = i - tile.first_row;
    double passed = tile.weights[r][0];
    for (Index d = 0, j = 0; d < draws; ++d) {
      const double share =
          (static_cast<double>(d) + rows_.uniforms[i]) / static_cast<double>(draws);
      while (passed < share * tile.totals[r] && j + 1 < tile.weights.columns) {
        passed += tile.weights[r][++j];
      }
      note_partner(i, 1 + d, &naturals_[(tile.first_column + j) * m_]);
    }
  }

  void score_tile(const WindowTile& tile) {
    const Matrix weights = tile.weights;
    Vector<double> sums(weights.rows * 2 * size_), home(2 * size_);
    Vector<Natural> naturals(m_);
    multiply<double>(weights.rows, 2 * size_, weights.columns, {weights.data, weights.columns},
                     {&slopes_[tile.first_column * 2 * size_], 2 * size_}, 0, sums.data(),
                     2 * size_);
    for (Index r = 0; r < weights.rows; ++r) {
      const Index i = tile.first_row + r;
      const double* x = &homes_[i * rank_];
      describe(rows_.homes[i], x, naturals.data(), home.data());
      leverages_[i] = std::min(kernels().dot(x, x, rank_) / rows_.table_rows, 1.0);
      note_partner(i, 0, naturals.data());
      draw_partners(i, tile);
      double ratio = -out_.ratios[i];
      for (Index l = 0; l < m_; ++l)
        ratio += contrast(i, l, naturals[l].value[0], naturals[l].value[1]);
      const double stay = 1 / (1 + std::exp(-rows_.logits[i] - ratio));
      out_.ratios[i] = ratio, out_.stay[i] = stay;

      const double *anywhere = &sums[r * 2 * size_], scale = 1 / tile.totals[r];
      const auto write = [&](Index l, Index k, double constant) {
        const double own = stay * (contrast(i, l, home[k], home[size_ + k]) + constant);
        const double other = scale * contrast(i, l, anywhere[k], anywhere[size_ + k]) + constant;
        out_.scores[i][k] = own + (1 - stay) * other;
        out_.terms[i][k] = rows_.whole[i] ? out_.scores[i][k] : own;
      };
      for (Index l = 0; l < m_; ++l) {
        for (Index k = l * rank_; k < (l + 1) * rank_; ++k) write(l, k, 0);
        if (places_[l] == kNone) continue;
        const double shape = 1 / point_.dispersions[l], y = rows_.y[i][l];
        const bool seen = rows_.sizes[i][l] > 0;
        write(l, places_[l], seen ? constant_slope(point_.families[l], y, shape, psi_[l]) : 0);
      }
    }
  }

  void add_unseen() const {
    Vector<double> slopes(2 * size_);
    Vector<Natural> naturals(m_);
    for (Index i = 0; i < rows_.y.rows; ++i) {
      if (leverages_[i] < kSlightLeverage) continue;
      const double* x = &homes_[i * rank_];
      describe(rows_.homes[i], x, naturals.data(), slopes.data());
      for (Index l = 0; l < m_; ++l) {
        const double information =
            rows_.sizes[i][l] * naturals[l].by_eta[0] * naturals[l].mean_slope;
        const double gap = out_.stay[i] * out_.stay[i] * leverages_[i] *
                           (information - out_.by_eta[i][l] * out_.by_eta[i][l]);
        for (Index a = 0; a < rank_; ++a) {
          double* line = out_.unseen[l * rank_ + a] + l * rank_;
          for (Index b = 0; b < rank_; ++b) line[b] += gap * x[a] * x[b];
        }
      }
    }
  }

  const FamilyPoint& point_;
  const WindowRows& rows_;
  const FamilyScores& out_;
  const Index m_;
  const Index rank_;
  Index size_;
  Vector<Index> places_;  // of each response's dispersion among the parameters, or kNone
  Vector<double> psi_;
  Vector<Natural> naturals_;  // of the windows' rows of X
  Vector<double> slopes_;
  Vector<double> homes_;  // the regressors of each row's own partner
  Vector<double> leverages_;
};

}  // namespace

void family_scores(const FamilyPoint& point, const WindowRows& rows, Windows windows,
                   const FamilyScores& out, Context& context) {
  Scorer(point, rows, out).run(windows, context);
}

}  // namespace unshuffle
