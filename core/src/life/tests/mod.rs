mod cases;
mod desk;
mod random;
