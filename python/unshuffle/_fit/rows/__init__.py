"""Each row as a mixture of staying and moving, for a few noisy responses. Linear in n."""
